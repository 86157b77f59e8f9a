"""The steps in order, in this process. mic_flows.flow takes the same ones as Prefect tasks."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from mic_kernels import ESTIMATORS, compiling_ahead
from mic_tasks._engines.base import Engine
from mic_tasks._report.result import StudyResult
from mic_tasks._steps.counting import count
from mic_tasks._steps.grid import Observations, fix_grid
from mic_tasks._steps.ranking import rank
from mic_tasks._steps.reading import Inputs, Request, read_study
from mic_tasks._steps.reporting import report
from mic_tasks._steps.scoring import train_and_score


class Prepared(NamedTuple):
    request: Request
    observations: Observations
    wait_for_kernels: Callable[[], None]


prepared: ContextVar[Prepared | None] = ContextVar("prepared", default=None)


def _compiling(inputs: Inputs, idle: bool) -> AbstractContextManager[Callable[[], None]]:
    estimator = ESTIMATORS[inputs.settings.mic.estimator]
    return compiling_ahead(estimator, idle=idle, families=bool(inputs.families))


@contextmanager
def preparing(request: Request) -> Iterator[str]:
    """Take the first two steps ahead of the flow, which then reuses them. Gives the study's name.

    Bad input is thus refused before Prefect and Ray have started. While they do, kernels that
    have never been used are compiled.
    """
    observations = fix_grid(read_study(request))
    assert observations.inputs.folder is not None
    observations.inputs.folder.create()
    with _compiling(observations.inputs, idle=True) as wait:
        token = prepared.set(Prepared(request, observations, wait))
        try:
            yield observations.inputs.settings.name
        finally:
            prepared.reset(token)


def run_steps(inputs: Inputs) -> StudyResult:
    engine = Engine()
    with _compiling(inputs, idle=False):
        counts = count(fix_grid(inputs), engine)
        return report(rank(train_and_score(counts, engine)))
