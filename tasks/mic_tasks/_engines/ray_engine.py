"""Jobs as Ray tasks, and training on a bounded pool of Ray actors."""

import gc
import os
import queue
import socket
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

import ray
from ray.exceptions import ActorUnavailableError, OutOfMemoryError, RayError, RayTaskError

import mic_kernels
from mic_tasks._engines.base import Engine, Held, Job, JobReport
from mic_tasks._errors import InputError, ServiceError, StorageError

# Set on an embedded cluster, whose own HOME is a private one.
USER_HOME_VARIABLE = "MICFLOW_USER_HOME"
_MOST_ACTORS = 64
_RESTARTS = 5
_WAITS_FOR_AN_ACTOR = 40
# An idle actor must not keep a task from a CPU, nor be placed on a node that offers none.
_CPUS_OF_A_TASK = 0.99
_CPUS_OF_AN_ACTOR = 0.0001
# The driver counts so much in less time than a worker takes to start.
_BYTES_FOR_THE_DRIVER = 2**26


class _ActorAwayError(ServiceError):
    """An actor cannot be reached, and may yet be restarted elsewhere."""


def _explained(error: RayError, subject: str) -> ServiceError:
    if isinstance(error, OutOfMemoryError):
        return ServiceError(
            f"{subject}: Ray stopped the work on this at every try, as its node was out of memory. "
            "Use smaller files or shorter runs, lower [grid] bits or [mic] lags, or give the nodes "
            "more memory or fewer CPUs."
        )
    return (_ActorAwayError if isinstance(error, ActorUnavailableError) else ServiceError)(
        f"{subject}: Ray lost its workers more often than it retries. They may lack memory; "
        f"'micflow run --in-process' may show the cause. Ray says:\n{error}"
    )


def _work(function: Callable[..., tuple[Any, JobReport]], *arguments: Any) -> tuple[Any, JobReport]:
    if home := os.environ.get(USER_HOME_VARIABLE):  # for the user's ~/.aws
        os.environ["HOME"] = home
    value, job_report = function(*arguments)
    node = ray.get_runtime_context().get_node_id()[:8]
    job_report.worker = f"{socket.gethostname()}/{node} pid {os.getpid()}"
    return value, job_report


# Ray runs a task again when its worker or node dies, but not when it raises.
_task = ray.remote(num_returns=2, num_cpus=_CPUS_OF_A_TASK, max_retries=_RESTARTS)(_work)


@ray.remote(
    num_cpus=_CPUS_OF_AN_ACTOR,
    max_restarts=_RESTARTS,
    max_task_retries=_RESTARTS,
    scheduling_strategy="SPREAD",
)
class TrainerActor:
    def __init__(self) -> None:
        """It is started while the chunks are read, and so has time to load Numba."""
        gc.set_threshold(50_000)  # as in the command, and for the same reason
        mic_kernels.Grid.of(0, 1, 1).cells([0.0])

    def train(self, *call: Any) -> tuple[Any, JobReport]:
        return _work(*call)


class RayEngine(Engine):
    """One flow run's use of the cluster. Threads may share it."""

    def __init__(self) -> None:
        super().__init__()
        self._lock = threading.Lock()
        self._actors: list[Any] = []
        self._idle: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._driver, self._left_to_the_driver = Engine(), float(_BYTES_FOR_THE_DRIVER)

    @property
    def cpus(self) -> int:
        """Asked each time, since a cluster may grow."""
        return max(int(ray.cluster_resources().get("CPU", 0)), 1)

    def for_reading(self, nbytes: float) -> Engine:
        with self._lock:
            if nbytes > self._left_to_the_driver:
                return self
            self._left_to_the_driver -= nbytes
        return self._driver

    def hold(self, value: Any) -> Held:
        return ray.put(value)

    def start(self, job: Job) -> Held:
        return self._submit(job)[0]

    def map(self, jobs: Iterable[Job]) -> Iterator[tuple[Held, JobReport]]:
        pending: dict[Any, tuple[Held, str]] = {}

        def next_outcome() -> tuple[Held, JobReport]:
            ready = self._first_ready(list(pending))
            value, subject = pending.pop(ready)
            return value, self._get(ready, subject)

        try:
            for job in jobs:
                # More than there are CPUs: a queue is what tells an autoscaler to add nodes.
                while len(pending) >= 2 * self.cpus + 2:
                    yield next_outcome()
                value, job_report = self._submit(job)
                pending[job_report] = value, job.subject
            while pending:
                yield next_outcome()
        finally:
            for unwanted in pending:
                with suppress(Exception):
                    # Merely interrupted, a worker could go on with a module half imported.
                    ray.cancel(unwanted, force=True)

    def train(self, job: Job) -> tuple[Any, JobReport]:
        self.expect_models(1)
        actor = None
        while actor is None:
            self._check_wanted()
            with suppress(queue.Empty):
                actor = self._idle.get(timeout=0.25)
        try:
            # Until Ray has declared a node dead, calls to its actor use up their retries at once.
            for _ in range(_WAITS_FOR_AN_ACTOR):
                with suppress(_ActorAwayError):
                    return self._get(actor.train.remote(job.function, *job.arguments), job.subject)
                self._stopping.wait(3)
            return self._get(actor.train.remote(job.function, *job.arguments), job.subject)
        finally:
            self._idle.put(actor)

    def expect_models(self, models: int) -> None:
        """Have an actor for each model, up to one a CPU."""
        wanted = min(models, self.cpus, _MOST_ACTORS)
        with self._lock:
            while not self._stopping.is_set() and len(self._actors) < wanted:
                self._actors.append(TrainerActor.remote())  # type: ignore[attr-defined]
                self._idle.put(self._actors[-1])

    def stop(self) -> None:
        """End the actors, and make every waiting thread cancel its tasks."""
        super().stop()
        self._driver.stop()
        with self._lock:
            while self._actors:
                with suppress(Exception):
                    ray.kill(self._actors.pop())

    def _cpus_each(self, models: int, large: bool) -> int:
        """Actors are spread evenly over the nodes that have CPUs, so the smallest decides."""
        cpus = [int(node["Resources"].get("CPU", 0)) for node in ray.nodes() if node["Alive"]]
        cpus = [own for own in cpus if own] or [1]
        return min(cpus) // -(-models // len(cpus))

    def _submit(self, job: Job) -> tuple[Held, Any]:
        self._check_wanted()
        named = _task.options(name=job.function.__name__)
        value, job_report = named.remote(job.function, *job.arguments)
        return value, job_report

    def _first_ready(self, references: list[Any]) -> Any:
        while True:
            self._check_wanted()
            if ready := ray.wait(references, timeout=0.25)[0]:
                return ready[0]

    def _get(self, reference: Any, subject: str) -> Any:
        """A task's value. What users are told about is raised as it was in the worker."""
        try:
            return ray.get(self._first_ready([reference]))
        except RayTaskError as error:
            if isinstance(error.cause, InputError | StorageError):
                raise error.cause from None
            if type(error.cause) is ValueError:  # a kernel's refusal
                raise error.cause from None
            if not isinstance(error.cause, RayError):
                raise
            raise _explained(error.cause, subject) from None
        except RayError as error:
            raise _explained(error, subject) from None
