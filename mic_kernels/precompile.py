"""Compiling the kernels of the usual studies ahead of need: ``python -m mic_kernels.precompile``.

Numba compiles on one core, but looks in its cache at each kernel's first call. So processes share
the work if each runs a part of a tiny study.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

import numpy as np
from llvmlite.binding import get_host_cpu_name

from ._compiling import cache_folder
from ._estimators.base import Estimator
from ._threads import thread_count


def _train(estimator: str, variables: int = 1) -> None:
    from ._series import Design, Grid
    from ._training.builder import TallyBuilder
    from ._training.fitting import fit

    run = np.random.default_rng(0).standard_normal((600, variables))
    builder = TallyBuilder(Design(Grid.of(-4, 4, 7, variables), 4), estimator, checks=True)
    builder.add(run)
    model = fit(builder.finish())
    model.score(run)
    model.complexity(len(run))


def _fit_network() -> None:
    from ._estimators.sharp.inputs.whitening import fit_whitening
    from ._estimators.sharp.network.correction import fit_correction
    from ._estimators.sharp.network.layers import BATCH, aligned
    from ._estimators.sharp.network.network import Size
    from ._estimators.sharp.network.training import Examples, fit_network

    features, rows = np.eye(BATCH, 3, dtype=np.float32), np.arange(BATCH)
    inputs = fit_whitening(features, rows, (3,)).batches(features, rows)
    examples = Examples(inputs, aligned(1, 2, BATCH), BATCH, 0, 1.0, np.ones(inputs.shape[1]))
    network = fit_network(examples, Size((), 4), 1, 0.01)
    fit_correction(network.below(inputs, np.zeros((BATCH, 2)), np.empty((BATCH, 2, 0), bool)))


def _rank() -> None:
    from ._mcs import model_confidence_set

    model_confidence_set(np.random.default_rng(0).standard_normal((100, 3)))


def _prune() -> None:
    from ._training.fitting import train

    train(np.random.default_rng(0).random(2**15), 0, 1, 7, 3, threads=1)


def _filter() -> None:
    """On a hidden state, which `sharp` tries to follow."""
    from ._training.fitting import train

    rng = np.random.default_rng(0)
    state = np.cumsum(rng.random(2**14) < 0.01) % 2
    run = state + rng.standard_normal(len(state)) * (0.2 + state)
    train(run, -4, 6, 7, 1, "sharp", threads=1).score(run[:9])


def _calibrate() -> None:
    from ._series import Design, Grid
    from .calibration import Parameter, Prior, Simulations, calibrate, first_points

    prior = Prior([Parameter("scale", 0.5, 1.5)])
    points = first_points(prior, 16)
    runs = list(points * np.random.default_rng(0).standard_normal((16, 8)))
    design = Design(Grid.of(-4, 4, 7), 1)
    calibrate(design, prior, Simulations(points, runs), runs[0], checks=False, draws=1)


def _advise() -> None:
    from . import gic, mml, partitions

    series = np.random.default_rng(0).standard_normal(100)
    series -= series.mean()
    for select in (mml.select_ar, mml.select_ma, gic.select_ar):
        select(series, 2)
    partitions.select(series)


_PARTS: dict[str, Callable[[], None]] = {
    "trees": partial(_train, "ctm"),
    "sharp": partial(_train, "sharp"),
    "networks": _fit_network,
    "ranking": _rank,
    "variables": partial(_train, "ctm", 2),
    "pruning": _prune,
    "filter": _filter,
    "families": _calibrate,
    "orders": _advise,
}


@contextmanager
def compiling_ahead(
    estimator: Estimator, *, idle: bool = False, families: bool = False
) -> Iterator[Callable[[], None]]:
    """Compile in the background what a study will need, the first time. Call the value to wait.

    That is the later half of its kernels, as the caller will meanwhile compile the earlier ones;
    or all of them, if the caller is `idle`. With `families`, those of calibration too.
    """
    early, late = ["trees"], ["ranking"]
    if estimator.reads_values:
        early, late = ["sharp"], ["networks", *["families"] * families, "ranking"]
    shares = [early, late] if idle else [late] * (thread_count(None) > 1)
    with _started([new for share in shares if (new := _untried(share))]) as processes:

        def wait() -> None:
            for process in processes:
                process.wait()

        yield wait


def _untried(parts: Sequence[str]) -> list[str]:
    """Those that no process has yet begun for this cache. They now count as begun."""
    untried = []
    if folder := cache_folder("mic_kernels"):
        for part in parts:
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                (folder / f"{part}.{get_host_cpu_name()}.begun").touch(exist_ok=False)
                untried.append(part)
    return untried


@contextmanager
def _started(
    shares: Sequence[Sequence[str]], output: int | None = subprocess.DEVNULL
) -> Iterator[list[subprocess.Popen[bytes]]]:
    """A process for each share. One that fails only leaves its kernels to their first use."""
    processes = []
    with ExitStack() as stack:
        for share in shares:
            with suppress(OSError):
                process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "mic_kernels.precompile", *share],
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
                )
                processes.append(stack.enter_context(process))
                stack.callback(process.kill)  # Numba's files appear whole or not at all.
        yield processes


def _main(parts: Sequence[str]) -> int:
    for part in parts:
        _PARTS[part]()
    if parts:
        return 0
    if _untried(list(_PARTS)):
        print("Compiling micflow's kernels, once.", file=sys.stderr)
    shares = (
        ["sharp", "trees", "variables", "pruning", "filter", "families"],
        ["networks", "ranking", "orders"],
    )
    with _started(shares, None) as processes:
        return max((abs(process.wait()) for process in processes), default=1)


if __name__ == "__main__":
    sys.exit(_main(sys.argv[1:]))
