"""What a calibration costs beside its simulations: against `sbi`, and at ten times the runs."""

import importlib.util
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from statistics import median

import numpy as np

from mic_kernels.calibration import calibrate_simulator

from .accuracy import BUDGET, data_set
from .problems import PROBLEMS
from .tables import table

NAME, REPEATS = "brock-hommes-10", 3


def seconds(budget, seed=0):
    """Of the CPU, for all the rounds."""
    problem, data, simulating = PROBLEMS[NAME], data_set(NAME, 0), []

    def simulate(points, first):
        start = time.process_time()
        runs = problem.simulate(points, np.random.default_rng([first, seed]))
        simulating.append(time.process_time() - start)
        return runs

    given, start = (problem.design(data), problem.prior, data, budget), time.process_time()
    calibrate_simulator(simulate, *given, seed=seed, checks=False)
    return time.process_time() - start - sum(simulating)


def cost(budget):
    """The median seconds, and this process's peak memory."""
    seconds(64)  # loads the kernels
    spent = median(seconds(budget, seed) for seed in range(REPEATS))
    return spent, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def report():
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as processes:
        _, (ours, memory), (larger, more) = processes.map(cost, (64, BUDGET, 10 * BUDGET))
    growth = f"{larger / ours:.1f}x the time ({larger:.1f} s), {more / memory:.1f}x the memory"
    rows = [[f"{10 * BUDGET:,} runs, against {BUDGET:,}", growth]]
    if importlib.util.find_spec("sbi"):
        from .peer import posterior_draws

        for summary in ("moments", "convolution"):
            given = PROBLEMS[NAME], [data_set(NAME, 0)], BUDGET, summary
            peer = median(posterior_draws(*given, seed=seed)[1] for seed in range(REPEATS))
            against = f"{ours / peer:.2f}x ({ours:.1f} s and {peer:.0f} s)"
            rows.append([f"{BUDGET:,} runs, against `sbi` with {summary}", against])
    return table(["Work", "Measured"], rows)
