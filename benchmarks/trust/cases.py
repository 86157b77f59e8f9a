"""The processes, and the amounts of simulation and data, on which the checks are calibrated."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from benchmarks.processes import simulate_arma_arch, simulate_var
from mic_kernels import Design, Grid

Simulator = Callable[[int, np.random.Generator], np.ndarray]


def arma_arch(length: int, rng: np.random.Generator) -> np.ndarray:
    return simulate_arma_arch("M0", length, rng)


def stochastic_volatility(length: int, rng: np.random.Generator) -> np.ndarray:
    """Log volatility is a stationary AR(1) with coefficient 0.98 and deviation 0.4."""
    shocks = 0.4 * rng.standard_normal(length)
    shocks[1:] *= np.sqrt(1 - 0.98**2)
    return np.exp(lfilter([1.0], [1.0, -0.98], shocks)) * rng.standard_normal(length)


def unlike_runs(length: int, rng: np.random.Generator) -> np.ndarray:
    """White noise whose scale is drawn once a run."""
    return np.exp(0.2 * rng.standard_normal()) * rng.standard_normal(length)


def counts(length: int, rng: np.random.Generator) -> np.ndarray:
    """A moving sum of two Poisson counts."""
    draws = rng.poisson(1.5, length + 1)
    return (draws[1:] + draws[:-1]).astype(float)


def seasonal(length: int, rng: np.random.Generator) -> np.ndarray:
    """An autoregression on lag 12 alone, which is beyond the lags of its design."""
    shocks = rng.standard_normal(length)
    shocks[:12] /= np.sqrt(1 - 0.95**2)
    return lfilter([1.0], [1.0, *[0.0] * 11, -0.95], shocks)


def var(length: int, rng: np.random.Generator) -> np.ndarray:
    return simulate_var([[[0.5, 0.1], [0.2, 0.3]]], [[1, 0.4], [0.4, 1]], length, rng)


def four_variables(length: int, rng: np.random.Generator) -> np.ndarray:
    return simulate_var([0.6 * np.eye(4) + 0.15 * np.eye(4, k=1)], np.eye(4) + 0.25, length, rng)


def three_variables(length: int, rng: np.random.Generator) -> np.ndarray:
    """The most for which all orders of the variables are averaged."""
    return four_variables(length, rng)[:, :3]


class Case(NamedTuple):
    process: str
    runs: int
    steps: int
    observations: int
    estimator: str = "ctm"

    @property
    def design(self) -> Design:
        return PROCESSES[self.process][1]

    def simulate(self, length: int, rng: np.random.Generator) -> np.ndarray:
        return PROCESSES[self.process][0](length, rng).reshape(length, -1)


PROCESSES: dict[str, tuple[Simulator, Design]] = {
    "ARMA-ARCH": (arma_arch, Design(Grid.of(-30, 30, 7), 3)),
    "stochastic volatility": (stochastic_volatility, Design(Grid.of(-6, 6, 5), 2)),
    "unlike runs": (unlike_runs, Design(Grid.of(-6, 6, 5), 1)),
    "counts": (counts, Design(Grid.of(-0.5, 15.5, 4), 2)),
    "seasonal": (seasonal, Design(Grid.of(-15, 15, 6), 3)),
    "bivariate VAR": (var, Design(Grid.of(-6, 6, 4, 2), 1)),
    "three-variable VAR": (three_variables, Design(Grid.of(-7, 7, 6, 3), 1)),
    "four-variable VAR": (four_variables, Design(Grid.of(-7, 7, 6, 4), 1)),
}

CASES = [
    Case("ARMA-ARCH", 1, 2**13, 4096),
    Case("ARMA-ARCH", 1, 2**18, 8192),
    Case("stochastic volatility", 1000, 250, 5000),
    Case("unlike runs", 12, 20_000, 3000),
    Case("counts", 1, 2**14, 200),
    Case("bivariate VAR", 40, 250, 1000),
    Case("ARMA-ARCH", 1, 2**15, 1000, "ctw"),
    Case("stochastic volatility", 200, 250, 2000, "ctw"),
    Case("ARMA-ARCH", 1, 2**14, 2000, "sharp"),
    Case("stochastic volatility", 64, 250, 2000, "sharp"),
    Case("seasonal", 64, 250, 2000, "sharp"),
    Case("four-variable VAR", 48, 200, 200, "sharp"),
    Case("three-variable VAR", 48, 200, 200, "sharp"),
]
