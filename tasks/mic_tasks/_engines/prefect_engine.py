"""Each activity as a Prefect task. Ray retries lost work; Prefect retries lost storage."""

import time
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from prefect import get_run_logger, task
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.cache_policies import NO_CACHE

from mic_tasks._engines.base import Activity, JobReport
from mic_tasks._engines.ray_engine import RayEngine
from mic_tasks._errors import DiskFullError, StorageError
from mic_tasks.text import listed, markdown

T = TypeVar("T")

_RETRY_DELAYS: list[float] = [1, 2, 4, 8, 8, 8, 8, 8, 8, 8]
_SECONDS_BETWEEN_UPDATES = 2.0
_MOST_THREADS = 64
# A Prefect task costs more than a small model's work, so many models share a few.
_TASKS_A_THREAD = 4


def may_pass(error: object) -> bool:
    return isinstance(error, StorageError) and not isinstance(error, DiskFullError)


UNCACHED: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}
RETRYING: dict[str, Any] = {
    **UNCACHED,
    "retries": len(_RETRY_DELAYS),
    "retry_delay_seconds": _RETRY_DELAYS,
    "retry_condition_fn": lambda _task, _run, state: may_pass(state.data),
}


class PrefectEngine(RayEngine):
    name = "prefect+ray"

    def __init__(self) -> None:
        super().__init__()
        self._bars: dict[str, tuple[Any, float]] = {}  # by activity: the artifact, and its update

    def each(
        self, verb: str, activities: Mapping[str, Activity[T]], threads: int = 1, tiny: bool = False
    ) -> list[T]:
        at_once, names = min(self.cpus + 1, _MOST_THREADS), list(activities)
        shares = min(len(names), _TASKS_A_THREAD * at_once)
        outcomes: dict[str, T] = {}

        def as_task(share: list[str]) -> None:
            # A closure: Prefect would otherwise walk through every array that it is passed.
            def work() -> None:
                for name in share:
                    self._check_wanted()
                    if name not in outcomes:
                        outcomes[name] = self._follow(f"{verb} {name}", activities[name])

            label = f"{verb} {listed(share, most=2)}"
            # A string would be taken for a format template.
            task(name=f"{verb} a model", task_run_name=lambda: label, **RETRYING)(work)()

        self._side_by_side(
            [partial(as_task, names[first::shares]) for first in range(shares)], at_once
        )
        return [outcomes[name] for name in names]

    def _record(self, label: str, job_report: JobReport, done: float) -> None:
        """Pass the workers' logs, and the progress of what takes long, on to Prefect."""
        if job_report.worker:
            self.nodes.add(job_report.worker.partition(" ")[0])
        for line in job_report.log:
            get_run_logger().info("[%s] %s: %s", job_report.worker or "driver", label, line)
        bar, updated = self._bars.setdefault(label, (None, time.monotonic()))
        due = time.monotonic() - updated > _SECONDS_BETWEEN_UPDATES
        with suppress(Exception):  # A progress bar is not worth a run.
            if bar and (due or done == 1):
                update_progress_artifact(bar, 100 * done)
                self._bars[label] = bar, time.monotonic()
            elif due and done < 1:
                bar = create_progress_artifact(100 * done, description=markdown(label))
                self._bars[label] = bar, time.monotonic()
