"""An engine runs jobs. The one here runs them in this process, and the others extend it."""

import contextvars
import logging
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from mic_kernels import available_cores
from mic_tasks._engines.progress import check_wanted, on_progress, under_way

T = TypeVar("T")
# A job's value, or a reference to it in the cluster's object store. Other jobs receive the value.
Held = Any
_log = logging.getLogger("micflow")
_SECONDS_TO_CANCEL = 5
_MOST_MODELS_AT_ONCE = 4  # in this process, whose memory holds them all
_MOST_THREADS_A_MODEL = 8  # each holds a training set


@dataclass
class JobReport:
    """What a job tells the driver. Its value stays with the workers."""

    log: list[str] = field(default_factory=list)
    summary: Any = None  # the little of the value that the driver needs
    worker: str = ""
    status: str = ""  # of the activity, for its progress bar


class Job:
    """A call for a worker to make.

    Ray may make it again at any later time, so it gives the same value whenever it is made.
    `subject` names what it works on, for the user who must be told that it ran out of memory.
    """

    def __init__(
        self, subject: str, function: Callable[..., tuple[Any, JobReport]], *arguments: Any
    ) -> None:
        self.subject, self.function, self.arguments = subject, function, arguments


Follow = Callable[[JobReport, float], None]  # with the share of the activity that is done
Activity = Callable[[Follow], T]


class Stopped(Exception):
    """The study is ending, so this work is no longer wanted."""


class Engine:
    name = "in-process"

    def __init__(self) -> None:
        self.nodes: set[str] = set()
        self._stopping = threading.Event()

    @property
    def cpus(self) -> int:
        return 1

    def each(
        self, verb: str, activities: Mapping[str, Activity[T]], threads: int = 1, tiny: bool = False
    ) -> list[T]:
        """Carry out an activity for each model, by its name. One that fails may be tried again.

        Each keeps so many `threads` busy. In one process `tiny` ones take turns, as they would
        only contend for the interpreter.
        """
        works = [partial(self._follow, f"{verb} {name}", work) for name, work in activities.items()]
        at_once = 1 if tiny else min(max(available_cores() // threads, 1), _MOST_MODELS_AT_ONCE)
        return self._side_by_side(works, at_once)

    def map(self, jobs: Iterable[Job]) -> Iterator[tuple[Held, JobReport]]:
        """The outcomes in any order, with a bounded number of jobs under way."""
        for job in jobs:
            self._check_wanted()
            yield job.function(*job.arguments)

    def call(self, job: Job) -> tuple[Held, JobReport]:
        (outcome,) = self.map([job])
        return outcome

    def start(self, job: Job) -> Held:
        """Like `call`, without waiting and without the report."""
        return self.call(job)[0]

    def train(self, job: Job) -> tuple[Any, JobReport]:
        """Like `call`, on a worker that holds one model at a time. It gives the value itself."""
        return self.call(job)

    def for_reading(self, nbytes: float) -> "Engine":
        """The engine that is best for so many bytes of local files: this one, or the driver."""
        return self

    def hold(self, value: Any) -> Held:
        """For a value that the driver has made."""
        return value

    def expect_models(self, models: int) -> None:
        """Get ready to train so many."""

    def threads_each(self, models: int, large: bool = False) -> int:
        """The threads that each of so many models may train with, on CPUs that would be idle."""
        return min(max(self._cpus_each(max(models, 1), large), 1), _MOST_THREADS_A_MODEL)

    def stop(self) -> None:
        """Make every activity that is under way end at its next job."""
        self._stopping.set()

    def _cpus_each(self, models: int, large: bool) -> int:
        """Large models take turns, with all the cores, as one process must hold them."""
        return available_cores() // (1 if large else min(models, _MOST_MODELS_AT_ONCE))

    def _check_wanted(self) -> None:
        if self._stopping.is_set():
            raise Stopped

    def _side_by_side(self, works: Sequence[Callable[[], T]], threads: int) -> list[T]:
        """The outcomes in order. The first failure stops the rest."""
        outcomes: dict[int, T] = {}
        failures: dict[int, BaseException] = {}
        waiting = deque(enumerate(works))

        def take_turns() -> None:
            with suppress(IndexError):
                while not failures:
                    index, work = waiting.popleft()
                    try:
                        outcomes[index] = work()
                    except BaseException as failure:
                        failures[index] = failure
                        self.stop()

        # Daemons, so that Ctrl-C need not wait for a model to be trained.
        pool = [
            threading.Thread(target=contextvars.copy_context().run, args=[take_turns], daemon=True)
            for _ in range(min(threads, len(works)))
        ]
        try:
            for thread in pool:
                thread.start()
            for thread in pool:
                thread.join()
        except BaseException:
            self.stop()
            for thread in filter(threading.Thread.is_alive, pool):
                thread.join(_SECONDS_TO_CANCEL / len(pool))
            raise
        if failures:
            raise failures[min(failures, key=lambda at: (isinstance(failures[at], Stopped), at))]
        return [outcomes[index] for index in range(len(works))]

    def _follow(self, label: str, work: Activity[T]) -> T:
        def follow(job_report: JobReport, done: float) -> None:
            self._record(label, job_report, done)
            if done < 1 and (done or job_report.status):
                on_progress.get()(label, done, job_report.status)

        token = check_wanted.set(self._check_wanted)
        try:
            with under_way(label):
                return work(follow)
        finally:
            check_wanted.reset(token)

    def _record(self, label: str, job_report: JobReport, done: float) -> None:
        for line in job_report.log:
            _log.info("%s: %s", label, line)
