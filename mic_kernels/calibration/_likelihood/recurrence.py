"""A recurrent mixture network, on the sharp estimator's layers: one series or point a column.

The inputs are the state, the features, the parameters and a constant. Beside sharp's outputs the
head holds a coefficient for each regressor, and a gate and a candidate for each number of state:

    location = head[0] + sum of coefficient * regressor
    state <- state + gate * (candidate - state)

So a linear model whose coefficients are the parameters is easy to learn, at any scale.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from ..._estimators.sharp.network.lanes import (
    LANES,
    Lanes,
    absolute,
    broadcast,
    clip,
    copysign,
    exp,
    load,
    multiply_add,
    splat,
    sqrt,
    store,
)
from ..._estimators.sharp.network.layers import (
    BATCH,
    FIRST,
    FIRST_WEIGHT,
    READS,
    UNITS,
    backward,
    combine,
    forward,
    kernel,
)
from ..._estimators.sharp.network.mixture import (
    _LOG_SCALE_BOUND,
    _LOG_WEIGHT_BOUND,
    _NORMAL_REACH,
    _T_REACH,
    _normal,
    _student,
    output_gradient,
)

_STATE_BOUND = 3.0
_LEVERAGE = 20.0


class Shape(NamedTuple):
    state: int
    features: int
    atoms: int
    regressors: int
    least_gate: float  # so that nothing is remembered for longer than the runs last


@njit(forceinline=True)
def _first_coefficient(layers: np.ndarray, shape: Shape) -> int:
    return (layers[len(layers) - 2, FIRST] + 2 + shape.atoms) * BATCH


@njit(forceinline=True)
def _gate_and_candidate(batch: np.ndarray, at: int, shape: Shape) -> tuple[Lanes, ...]:
    """Each with its derivative."""
    opening = 1.0 / (1.0 + exp(0.0 - clip(load(batch, at), 20.0)))
    room = 1.0 - shape.least_gate
    raw = load(batch, at + shape.state * BATCH)
    shrink = 1.0 / sqrt(multiply_add(raw * raw, _STATE_BOUND**-2, 1.0))
    return (
        multiply_add(opening, room, shape.least_gate),
        opening * (1.0 - opening) * room,
        raw * shrink,
        shrink * shrink * shrink,
    )


@kernel
def _advance(
    layers: np.ndarray,
    weights: np.ndarray,
    shape: Shape,
    state: np.ndarray,
    batch: np.ndarray,
    slopes: np.ndarray,
    outcomes: np.ndarray,
) -> None:
    """One step: fill in `batch` from its inputs and `state`, and move `state` on."""
    for at in range(0, shape.state * BATCH, LANES):
        store(batch, at, load(state, at))
    forward(layers, weights, batch, slopes)
    head, coefficients = layers[len(layers) - 2, FIRST] * BATCH, _first_coefficient(layers, shape)
    for column in range(0, BATCH, LANES):
        location = load(batch, head + column)
        for at in range(column, shape.regressors * BATCH, BATCH):
            regressor = load(outcomes, (2 + shape.atoms) * BATCH + at)
            location = multiply_add(load(batch, coefficients + at), regressor, location)
        store(batch, head + column, location)
    gates = coefficients + shape.regressors * BATCH
    for at in range(0, shape.state * BATCH, LANES):
        gate, _, candidate, _ = _gate_and_candidate(batch, gates + at, shape)
        store(state, at, multiply_add(gate, candidate - load(state, at), load(state, at)))


@kernel
def _cell_probability(
    layers: np.ndarray, atoms: int, batch: np.ndarray, outcomes: np.ndarray, out: np.ndarray
) -> None:
    """Set the rows of `out` to the probability of the cell, the share of the continuous part
    that lies below it, and the weight of each point mass."""
    head, first = layers[len(layers) - 2, FIRST] * BATCH, layers[len(layers) - 1, FIRST] * BATCH
    for column in range(0, BATCH, LANES):
        location = load(batch, head + column)
        precision = exp(0.0 - clip(load(batch, head + BATCH + column), _LOG_SCALE_BOUND))
        lower = (load(outcomes, column) - location) * precision
        upper = (load(outcomes, BATCH + column) - location) * precision
        weights = inside = below = splat(0.0)
        for at in range(first + column, first + layers[len(layers) - 1, UNITS] * BATCH, 3 * BATCH):
            shift = load(batch, at)
            narrowing = exp(0.0 - clip(load(batch, at + BATCH), _LOG_SCALE_BOUND))
            weight = exp(clip(load(batch, at + 2 * BATCH), _LOG_WEIGHT_BOUND))
            a, b = (lower - shift) * narrowing, (upper - shift) * narrowing
            side = copysign(1.0, 0.0 - (a + b))  # the lower tail keeps a difference accurate
            if at < first + BATCH:
                a, b = clip(a * side, _T_REACH), clip(b * side, _T_REACH)
                at_a, at_b = _student(a)[0], _student(b)[0]
            else:
                a, b = clip(a * side, _NORMAL_REACH), clip(b * side, _NORMAL_REACH)
                at_a, at_b = _normal(a)[0], _normal(b)[0]
            weights = weights + weight
            inside = multiply_add(weight, absolute(at_b - at_a), inside)
            below = multiply_add(weight, multiply_add(side, at_a - 0.5, 0.5), below)
        for at in range(2 * BATCH + column, (2 + atoms) * BATCH, BATCH):
            weight = exp(clip(load(batch, head + at), _LOG_WEIGHT_BOUND))
            weights, inside = weights + weight, multiply_add(weight, load(outcomes, at), inside)
            store(out, at, weight)
        store(out, column, inside)
        store(out, BATCH + column, below)
        for at in range(column, (2 + atoms) * BATCH, BATCH):
            store(out, at, load(out, at) / weights)


@kernel
def _gather(table: np.ndarray, rows: np.ndarray, first: int, count: int, out: np.ndarray) -> None:
    """Set `count` rows of `out` to the columns of `table` from `first` on, at its `rows`."""
    for column in range(0, BATCH, 4):
        a, b = table[np.uint64(rows[column])], table[np.uint64(rows[column + 1])]
        c, d = table[np.uint64(rows[column + 2])], table[np.uint64(rows[column + 3])]
        for i in range(count):
            at = np.uint64(first + i)
            out[i, column], out[i, column + 1] = a[at], b[at]
            out[i, column + 2], out[i, column + 3] = c[at], d[at]


@kernel
def follow_series(
    layers: np.ndarray,
    weights: np.ndarray,
    shape: Shape,
    table: np.ndarray,
    fresh: np.ndarray,
    passed: np.ndarray,
    state: np.ndarray,
    batch: np.ndarray,
    slopes: np.ndarray,
    outcomes: np.ndarray,
    scratch: np.ndarray,
    cells: np.ndarray,
) -> None:
    """Follow the rows of `table` under the points that `batch` holds.

    Sets `cells`, (rows, 2, BATCH), to the probability of each cell and that below it. `fresh` marks
    the rows that start a series, and `passed` the point masses that lie below the cell.
    """
    for row in range(len(table)):
        if fresh[row]:
            for at in range(0, shape.state * BATCH, LANES):
                store(state, at, splat(0.0))
        for i in range(table.shape[1]):
            value = broadcast(table, row * table.shape[1] + i)
            for column in range(0, BATCH, LANES):
                if i < shape.features:
                    store(batch, (shape.state + i) * BATCH + column, value)
                else:
                    store(outcomes, (i - shape.features) * BATCH + column, value)
        _advance(layers, weights, shape, state, batch, slopes, outcomes)
        _cell_probability(layers, shape.atoms, batch, outcomes, scratch)
        for column in range(0, BATCH, LANES):
            below = load(scratch, BATCH + column)
            for atom in range(shape.atoms):
                if passed[row, atom]:
                    below = below + load(scratch, (2 + atom) * BATCH + column)
            store(cells, 2 * row * BATCH + column, load(scratch, column))
            store(cells, (2 * row + 1) * BATCH + column, below)


@kernel
def follow_runs(
    layers: np.ndarray,
    weights: np.ndarray,
    shape: Shape,
    table: np.ndarray,
    inputs: np.ndarray,
    rows: np.ndarray,
    runs: np.ndarray,
    fresh: np.ndarray,
    state: np.ndarray,
    batches: np.ndarray,
    slopes: np.ndarray,
    outcomes: np.ndarray,
    cells: np.ndarray,
) -> None:
    """Follow a window in which each column has its own run, and keep every step's batch.

    `rows`, `runs` and `fresh` are (steps, BATCH); `inputs` holds each run's parameters. With any
    `cells`, sets them as `_cell_probability` does.
    """
    first, zero = layers[0, FIRST] - inputs.shape[1], np.int64(0)
    for step in range(len(rows)):
        batch = batches[step]
        _gather(table, rows[step], zero, shape.features, batch[shape.state :])
        _gather(table, rows[step], shape.features, outcomes.shape[1], outcomes[step])
        _gather(inputs, runs[step], zero, inputs.shape[1], batch[first:])
        for column in range(BATCH):
            if fresh[step, column]:
                for i in range(shape.state):
                    state[i, column] = 0.0
        _advance(layers, weights, shape, state, batch, slopes[step], outcomes[step])
        if len(cells):
            _cell_probability(layers, shape.atoms, batch, outcomes[step], cells[step])


@kernel
def window_gradient(
    layers: np.ndarray,
    weights: np.ndarray,
    shape: Shape,
    fresh: np.ndarray,
    batches: np.ndarray,
    slopes: np.ndarray,
    outcomes: np.ndarray,
    deltas: np.ndarray,
    part: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """Add the gradient of the log probability of a window that `follow_runs` has followed.

    The rows of `deltas` that stand for the state carry its derivatives back through time.
    """
    head_layer = len(layers) - 2
    head, coefficients = layers[head_layer, FIRST] * BATCH, _first_coefficient(layers, shape)
    gates, regressors = coefficients + shape.regressors * BATCH, (2 + shape.atoms) * BATCH
    for at in range(0, shape.state * BATCH, LANES):
        store(deltas, at, splat(0.0))
    for step in range(len(fresh) - 1, -1, -1):
        batch, outcome = batches[step], outcomes[step]
        output_gradient(layers, shape.atoms, batch, outcome, deltas)
        for column in range(0, BATCH, LANES):
            scored = load(outcome, regressors + shape.regressors * BATCH + column)
            for at in range(head + column, coefficients, BATCH):
                store(deltas, at, load(deltas, at) * scored)
            for at in range(layers[head_layer + 1, FIRST] * BATCH + column, deltas.size, BATCH):
                store(deltas, at, load(deltas, at) * scored)
            # A row whose regressors dwarf its noise would drown the rest. Its weight is known
            # before the outcome, so the right location still makes the gradient 0.
            square = splat(1.0)
            for at in range(column, shape.regressors * BATCH, BATCH):
                regressor = load(outcome, regressors + at)
                square = multiply_add(regressor, regressor, square)
            precision = exp(0.0 - clip(load(batch, head + BATCH + column), _LOG_SCALE_BOUND))
            leverage = square * precision * precision * _LEVERAGE**-2
            by_location = load(deltas, head + column) / sqrt(leverage + 1.0)
            store(deltas, head + column, by_location)
            for at in range(column, shape.regressors * BATCH, BATCH):
                store(deltas, coefficients + at, by_location * load(outcome, regressors + at))
        for at in range(0, shape.state * BATCH, LANES):
            gate, by_gate, candidate, by_candidate = _gate_and_candidate(batch, gates + at, shape)
            later = clip(load(deltas, at), 30.0)
            store(deltas, gates + at, later * (candidate - load(batch, at)) * by_gate)
            store(deltas, gates + shape.state * BATCH + at, later * gate * by_candidate)
            store(deltas, at, later * (1.0 - gate))
        backward(layers, weights, batch, slopes[step], deltas, part)
        for at in range(0, len(part), LANES):
            store(gradient, at, load(gradient, at) + load(part, at))
        for index in (0, head_layer):  # the layers that read the state
            strides = layers[index, FIRST_WEIGHT], np.int64(1), layers[index, READS]
            sources = layers[index, FIRST], layers[index, UNITS]
            combine(weights, strides, deltas, sources, (np.int64(0), shape.state), np.bool_(True))
        for column in range(BATCH):
            if fresh[step, column]:
                for i in range(shape.state):
                    deltas[i, column] = 0.0
