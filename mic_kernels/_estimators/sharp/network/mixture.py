"""The distribution that a network's outputs stand for, and the gradient of its log probability.

The first output layer holds a location, a log scale and the log weight of each point mass. The
second holds the shape: for each component a shift, a log scale and a log weight. Component 0 is
Student's t with 2 degrees of freedom, which keeps outliers in reach. The others are all but normal.
"""

import math

import numpy as np
from numba import njit

from ...._compiling import compiled
from .lanes import (
    LANES,
    Lanes,
    absolute,
    clip,
    copysign,
    exp,
    load,
    multiply_add,
    splat,
    sqrt,
    store,
)
from .layers import BATCH, FIRST, UNITS, kernel

# The logistic function of this odd cubic is within 0.0002 of the normal distribution function.
_LINEAR, _CUBIC = 1.5957691, 0.0713548
_LOG_SCALE_BOUND, _LOG_WEIGHT_BOUND = 8.0, 14.0
_NORMAL_REACH, _T_REACH = 6.0, 1e4
_NEGLIGIBLE = 1e-12
_ROUNDER = 1.5 * 2.0**52  # a sum with it has the nearest whole number in its last bits
# In two parts, so that whole multiples of the first are exact.
_LOG_2 = 0.693147180369123816490, 1.90821492927058770002e-10
_TAYLOR = tuple(1 / math.factorial(power) for power in reversed(range(13)))


@njit(forceinline=True)
def _normal(z: Lanes) -> tuple[Lanes, Lanes]:
    """The distribution function and the density."""
    square = z * z
    odds = exp(z * multiply_add(square, -_CUBIC, -_LINEAR))
    below = 1.0 / (odds + 1.0)
    return below, odds * below * below * multiply_add(square, 3 * _CUBIC, _LINEAR)


@njit(forceinline=True)
def _student(z: Lanes) -> tuple[Lanes, Lanes]:
    root = sqrt(multiply_add(z, z, 2.0))
    inverse = 1.0 / root
    tail, sign = inverse / (root + absolute(z)), copysign(1.0, z)
    return multiply_add(sign, 0.5, 0.5) - sign * tail, inverse * inverse * inverse


@kernel
def output_gradient(
    layers: np.ndarray, atoms: int, batch: np.ndarray, outcomes: np.ndarray, deltas: np.ndarray
) -> None:
    """Set the outputs' `deltas` to the derivatives of the log probability of the outcomes.

    The rows of `outcomes` are the lower edge, the upper edge, and a 0 or 1 for each point mass.
    """
    head, shape = layers[len(layers) - 2, FIRST] * BATCH, layers[len(layers) - 1, FIRST] * BATCH
    end = shape + layers[len(layers) - 1, UNITS] * BATCH
    for column in range(0, BATCH, LANES):
        location = load(batch, head + column)
        precision = exp(0.0 - clip(load(batch, head + BATCH + column), _LOG_SCALE_BOUND))
        lower = (load(outcomes, column) - location) * precision
        upper = (load(outcomes, BATCH + column) - location) * precision
        weights = total = by_location = by_scale = splat(0.0)
        for at in range(shape + column, end, 3 * BATCH):
            shift = load(batch, at)
            narrowing = exp(0.0 - clip(load(batch, at + BATCH), _LOG_SCALE_BOUND))
            weight = exp(clip(load(batch, at + 2 * BATCH), _LOG_WEIGHT_BOUND))
            a, b = (lower - shift) * narrowing, (upper - shift) * narrowing
            # Mirrored into the lower tail, where the difference of the two ends is accurate.
            side = copysign(1.0, 0.0 - (a + b))
            if at < shape + BATCH:
                a, b = clip(a, _T_REACH), clip(b, _T_REACH)
                (below_a, at_a), (below_b, at_b) = _student(a * side), _student(b * side)
            else:
                a, b = clip(a, _NORMAL_REACH), clip(b, _NORMAL_REACH)
                (below_a, at_a), (below_b, at_b) = _normal(a * side), _normal(b * side)
            share = weight * absolute(below_b - below_a)
            by_shift = weight * (at_a - at_b) * narrowing
            by_width = weight * (a * at_a - b * at_b)
            weights, total = weights + weight, total + share
            by_location = by_location + by_shift
            by_scale = by_scale + multiply_add(shift, by_shift, by_width)
            store(deltas, at, by_shift)
            store(deltas, at + BATCH, by_width)
            store(deltas, at + 2 * BATCH, share)
            store(batch, at + 2 * BATCH, weight)
        for at in range(2 * BATCH + column, (2 + atoms) * BATCH, BATCH):
            weight = exp(clip(load(batch, head + at), _LOG_WEIGHT_BOUND))
            share = weight * load(outcomes, at)
            weights, total = weights + weight, total + share
            store(deltas, head + at, share)
            store(batch, head + at, weight)

        inverse = 1.0 / multiply_add(weights, _NEGLIGIBLE, total)
        prior = total * inverse / weights
        store(deltas, head + column, by_location * inverse * precision)
        store(deltas, head + BATCH + column, by_scale * inverse)
        for at in range(shape + column, end, 3 * BATCH):
            store(deltas, at, load(deltas, at) * inverse)
            store(deltas, at + BATCH, load(deltas, at + BATCH) * inverse)
            last = at + 2 * BATCH
            store(deltas, last, load(deltas, last) * inverse - load(batch, last) * prior)
        for at in range(head + 2 * BATCH + column, head + (2 + atoms) * BATCH, BATCH):
            store(deltas, at, load(deltas, at) * inverse - load(batch, at) * prior)


@njit(forceinline=True)
def _bounded_exp(value: float, bound: float) -> float:
    """To the last place or two of float64. Unlike a call to `math.exp`, it can be vectorised."""
    value = min(max(float(value), -bound), bound)
    shifted = np.float64(value * math.log2(math.e) + _ROUNDER)
    whole = shifted - _ROUNDER
    rest, series = value - whole * _LOG_2[0] - whole * _LOG_2[1], 0.0
    for coefficient in _TAYLOR:
        series = series * rest + coefficient
    return series * np.int64((shifted.view(np.int64) + 1023) << 52).view(np.float64)


@compiled(error_model="numpy")
def distribution(
    outputs: np.ndarray, shape: int, edges: np.ndarray, passed: np.ndarray, below: np.ndarray
) -> None:
    """Set `below` to the probability below each of the `edges`, (rows, edges), in float64.

    `outputs` is (outputs, rows or more), with the components from row `shape` on. `passed` is
    (rows, edges, point masses) and tells which of those lie below the edge.
    """
    rows, ends = edges.shape
    # Rows are the inner loops, which are then vectorised.
    places, sums = np.empty((ends, rows)), np.zeros((ends, rows))
    narrowing, weight, weights = np.empty(rows), np.empty(rows), np.zeros(rows)
    _set_exp(outputs[1], -1.0, _LOG_SCALE_BOUND, narrowing)
    for edge in range(ends):
        for row in range(rows):
            places[edge, row] = (edges[row, edge] - outputs[0, row]) * narrowing[row]
    for at in range(shape, len(outputs), 3):
        _set_exp(outputs[at + 1], -1.0, _LOG_SCALE_BOUND, narrowing)
        _set_exp(outputs[at + 2], 1.0, _LOG_WEIGHT_BOUND, weight)
        for row in range(rows):
            weights[row] += weight[row]
        for edge in range(ends):
            add = sums[edge], places[edge], outputs[at], narrowing, weight
            if at == shape:
                _add_student(*add)
            else:
                _add_normal(*add)
    for atom in range(passed.shape[2]):
        _set_exp(outputs[2 + atom], 1.0, _LOG_WEIGHT_BOUND, weight)
        for row in range(rows):
            weights[row] += weight[row]
            for edge in range(ends):
                sums[edge, row] += weight[row] * passed[row, edge, atom]
    for row in range(rows):
        for edge in range(ends):
            below[row, edge] = sums[edge, row] / weights[row]


@kernel
def _set_exp(values: np.ndarray, sign: float, bound: float, out: np.ndarray) -> None:
    for row in range(len(out)):
        out[row] = _bounded_exp(sign * values[row], bound)


@kernel
def _add_student(
    sums: np.ndarray,
    places: np.ndarray,
    shift: np.ndarray,
    narrowing: np.ndarray,
    weight: np.ndarray,
) -> None:
    for row in range(len(sums)):
        z = min(max((places[row] - shift[row]) * narrowing[row], -1e9), 1e9)
        sums[row] += weight[row] * (0.5 + 0.5 * z / math.sqrt(2.0 + z * z))


@kernel
def _add_normal(
    sums: np.ndarray,
    places: np.ndarray,
    shift: np.ndarray,
    narrowing: np.ndarray,
    weight: np.ndarray,
) -> None:
    for row in range(len(sums)):
        z = (places[row] - shift[row]) * narrowing[row]
        odds = _bounded_exp(-z * (_LINEAR + _CUBIC * z * z), 70.0)
        sums[row] += weight[row] / (1.0 + odds) * (z >= -9.0)
