"""Fitting the linear forecast and the variance forecast, each weighted by the other."""

import numpy as np

from ...._compiling import compiled
from .algebra import bounded_regression, eliminate, mean_products
from .axes import LEAST_ATOM_SHARE, Axis
from .memory import VARIANCE_TERMS, Memory, Steps

_LONGEST_ORDER = 26  # for one variable; takes in two years of monthly seasons
_USUAL_REGRESSORS, _MOST_REGRESSORS = 48, 128
_MOST_LAGGED_INPUTS = 64
_DEGREES_OF_FREEDOM = 8.0  # of the Student's t whose weights tame outliers
_VARIANCE_ROUNDS = 3
_HORIZON_LEVEL = 0.95


def fit_memory(
    steps: Steps,
    rows: np.ndarray,
    variable: int,
    lags: int,
    axis: Axis,
    atoms: np.ndarray,
    order: int | None = None,
) -> Memory:
    """Fit to the `rows` of `steps`, which has one step for each row of its values.

    `order` is the longest to try.
    """
    values, variables = steps.values, steps.values.shape[1]
    usual = min(_LONGEST_ORDER, _USUAL_REGRESSORS // variables, len(rows) // (20 * variables))
    longest = min(
        max(usual if order is None else order, lags, 1),
        _MOST_REGRESSORS // variables,
        int(np.median(steps.ages[rows])),
    )
    grown = steps.ages[rows] >= longest
    regressors = _regressors(values, steps.current, rows[grown], variable, longest)
    own, older = values[:, variable], rows[steps.ages[rows] > 0]
    sticky = (own[older] == own[older - 1]).sum() > max(LEAST_ATOM_SHARE * len(rows), 4)
    widths = np.diff(axis.edges[np.isfinite(axis.edges)])
    resolution = 0.1 * float(np.median(widths[widths > 0])) if (widths > 0).any() else 0.1
    least = np.zeros(VARIANCE_TERMS)
    least[0] = (resolution := min(max(resolution, 1e-5), 0.02)) ** 2

    weights = np.ones(len(rows))
    memory = Memory(
        variable=variable,
        lags=min(lags, _MOST_LAGGED_INPUTS // variables),
        horizon=int(np.quantile(steps.ages[rows], _HORIZON_LEVEL, method="higher")),
        coefficients=least,
        variance=least,
        typical=1.0,
        resolution=resolution,
        atoms=axis(atoms),
        sticky=bool(sticky),
    )
    for first in (True, False):
        products = mean_products(regressors, weights[grown])
        coefficients, square = _autoregressions(products, len(regressors), longest, variables)
        memory = memory._replace(coefficients=coefficients, typical=max(square**0.5, resolution))
        terms = memory.variance_terms(steps)[rows]
        variance = memory.variance
        if first:
            variance = least + 0.5 / VARIANCE_TERMS
            variance[0] = least[0] + 0.25 * square
        for _ in range(_VARIANCE_ROUNDS):
            scaled, weights = _reweighted(terms, variance)
            variance = bounded_regression(
                mean_products(scaled, np.ones(len(rows))), least, variance
            )
        memory = memory._replace(variance=variance)
    return memory


def _autoregressions(
    products: np.ndarray, observations: int, longest: int, variables: int
) -> tuple[np.ndarray, float]:
    """The coefficients of each order up to the best by Hannan and Quinn, and its mean square."""
    unlagged = len(products) - 1 - longest * variables
    orders, squares = [], []
    for taken, (residuals, left) in enumerate(eliminate(products), start=1):
        if unlagged <= taken < len(products) and (taken - unlagged) % variables == 0:
            orders.append(-residuals[-1, :-1])
            squares.append(max(float(left[-1]), 1e-12))
    penalty = 2 * np.log(np.log(observations + 16)) * variables / observations
    best = int(np.argmin(np.log(squares) + penalty * np.arange(len(squares))))
    return np.array(orders)[: best + 1, : unlagged + best * variables].copy(), squares[best]


@compiled
def _regressors(
    values: np.ndarray, current: np.ndarray, rows: np.ndarray, variable: int, order: int
) -> np.ndarray:
    """A constant, the given values, the lags, and last the value to forecast."""
    given, variables = current.shape[1], values.shape[1]
    table = np.ones((len(rows), 2 + given + order * variables))
    for row, t in enumerate(rows):
        for i in range(given):
            table[row, 1 + i] = current[t, i]
        for lag in range(order):
            for v in range(variables):
                table[row, 1 + given + lag * variables + v] = values[t - 1 - lag, v]
        table[row, -1] = values[t, variable]
    return table


@compiled(error_model="numpy")
def _reweighted(terms: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows of a scoring step for the variance forecast, and weights for the linear one."""
    scaled, weights = np.empty_like(terms), np.empty(len(terms))
    for row in range(len(terms)):
        forecast = 0.0
        for i in range(len(variance)):
            forecast += variance[i] * terms[row, i]
        precision = 1.0 / forecast
        for i in range(terms.shape[1]):
            scaled[row, i] = terms[row, i] * precision
        taming = (_DEGREES_OF_FREEDOM + 1) / (_DEGREES_OF_FREEDOM + scaled[row, -1])
        scaled[row, -1] *= taming
        weights[row] = taming * precision
    return scaled, weights
