"""Fitting one variable's network to runs at many points."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._compiling import compiled
from ..._estimators.sharp.network.layers import (
    BATCH,
    FIRST_READ,
    FIRST_WEIGHT,
    OUTPUT_LAYERS,
    aligned,
)
from ..._estimators.sharp.network.network import Network, weight_count
from .inputs import Table
from .recurrence import Shape, follow_runs, window_gradient
from .soap import Soap

STATE = 8
_HIDDEN, _COMPONENTS = (16, 12, 12, 12), 4
_HIDDEN_RATE, _OUTPUT_RATE = 0.04, 0.01
_PENALTY, _STERNER, _MOST_PENALTY = 0.7, 1.5, 0.5
_LARGE_WEIGHT = 0.2  # the penalty fades for weights beyond this, so that it does not bias them
_CHECKS = 12
_NARROW_EFFORT, _LEAST_NARROW_ROWS = 0.25, 2**19
SHORTEST_WINDOW, _LONGEST_CHECK = 8, 2048  # steps

Window = tuple[np.ndarray, np.ndarray, np.ndarray]


class Examples(NamedTuple):
    table: Table
    inputs: np.ndarray  # a row for each run: its encoded point, and the constant
    steps: int  # in a window: how far back in time the gradient goes


def fit_network(
    shape: Shape,
    examples: Examples,
    split: tuple[np.ndarray, np.ndarray],
    rows: int,
    seed: int,
    narrower: Sequence[np.ndarray],
) -> Network:
    """Read about `rows` rows of the first runs of `split`, and judge by the second, held out.

    The past has to earn its place. Networks without state, on each of the `narrower` sets of
    features in turn, take over while they are no worse. What a network reads without need is
    harmless on runs, but on unlike data it would lend the family a memory that it does not have.
    """
    best = _train(shape, examples, *split, rows, seed, None)
    if not narrower:
        return best
    examiner = _Follower(best, shape, examples)
    rival = examiner.losses(best.weights, split[1])
    short = examples._replace(steps=SHORTEST_WINDOW)
    rows = max(int(_NARROW_EFFORT * rows), min(rows, _LEAST_NARROW_ROWS))
    for features in narrower:
        network = _train(shape, short, *split, rows, seed, features)
        excess = examiner.losses(network.weights, split[1]) - rival
        if excess.sum() > excess.std() * len(excess) ** 0.5:
            break
        best, rival = network, rival + excess * (excess.sum() < 0)
    return best


def _train(
    shape: Shape,
    examples: Examples,
    learnt: np.ndarray,
    held: np.ndarray,
    rows: int,
    seed: int,
    features: np.ndarray | None,
) -> Network:
    """With marks on `features`, the network reads no others, and no state."""
    rng = np.random.default_rng(seed)
    network, penalties = _start(shape, examples.inputs.shape[1], rng)
    free = _free_weights(network, shape, features)
    network.weights[:] *= free
    # As in sharp, idle weights are pulled to 0 by about one standard error of their mean gradient.
    share = examples.steps * BATCH / np.diff(examples.table.starts)[learnt].sum()
    penalties *= min(_PENALTY * share**0.5, _MOST_PENALTY)
    weights = network.weights
    best, average, step = weights.copy(), weights.copy(), np.zeros_like(weights)
    rates = np.full_like(weights, _HIDDEN_RATE)
    if features is None:  # large steps in the outputs would unsettle the state
        rates[network.layers[-OUTPUT_LAYERS, FIRST_WEIGHT] :] = _OUTPUT_RATE
    rates *= free
    pupil, examiner = _Follower(network, shape, examples), _Follower(network, shape, examples)
    slopes, directions = network.matrices(pupil.gradient), network.matrices(step)
    optimisers = [Soap(*slope.shape) for slope in slopes]
    updates, least = max(rows // (examples.steps * BATCH), 5 * _CHECKS), np.inf
    for update, window in enumerate(_stream(examples, learnt, updates, rng), start=1):
        pupil.differentiate(window, free)
        for optimiser, slope, direction in zip(optimisers, slopes, directions, strict=True):
            optimiser.direction(slope, direction)
        paces = rates * np.float32(min(update / 20, 1.0) * (1.0 - (update - 1) / updates))
        weights += paces * step
        pulls = paces * penalties / (1 + np.abs(weights) / _LARGE_WEIGHT)
        weights -= np.clip(weights, -pulls, pulls)
        average += np.float32(20 / max(updates, update + 19)) * (weights - average)
        if update * _CHECKS % updates < _CHECKS:
            if (loss := examiner.losses(average, held).sum()) < least:
                least, best[:] = loss, average
            else:  # it has begun to learn the runs by heart
                np.minimum(penalties * _STERNER, _MOST_PENALTY, out=penalties)
    weights[:] = best
    return network


def _start(shape: Shape, constants: int, rng: np.random.Generator) -> tuple[Network, np.ndarray]:
    """A network that predicts the first guess, and a 1 for each weight that is penalised."""
    inputs = _padded(shape.state + shape.features + constants)
    shared = inputs - _padded(constants)  # from here on, every layer reads the inputs
    head_units = _padded(2 + shape.atoms + shape.regressors + 2 * shape.state)
    layers, first, at = [], inputs, 0
    for index, units in enumerate((*_HIDDEN, head_units, 3 * _COMPONENTS)):
        read = 0 if index in (0, len(_HIDDEN)) else shared
        reads = min(first, inputs + sum(_HIDDEN)) - read
        layers.append([first, units, read, reads, at])
        first, at = first + units, at + units * reads
    table = np.array(layers, np.int64)
    weights, penalised = aligned(2, weight_count(table))
    network = Network(table, weights)
    penalised[:] = 1.0
    biases = inputs - 1 - table[:, FIRST_READ]
    for matrix, bias in zip(network.matrices(penalised), biases, strict=True):
        matrix[:, bias] = 0.0

    *hidden, head, components = network.matrices(weights)
    for matrix, bias in zip(hidden, biases, strict=False):
        matrix[:] = rng.normal(0.0, 0.7 * matrix.shape[1] ** -0.5, matrix.shape)
        matrix[:, bias] = rng.normal(0.0, 0.7, len(matrix))
    gates = 2 + shape.atoms + shape.regressors
    candidates = head[gates + shape.state : gates + 2 * shape.state, shape.state :]
    candidates[:] = rng.normal(0.0, candidates.shape[1] ** -0.5, candidates.shape)
    head[gates : gates + shape.state, inputs - 1] = np.linspace(1.0, -4.0, shape.state)
    head[1, shape.state] = 0.8
    head[2 : 2 + shape.atoms, inputs - 1] = -1.0
    start = np.zeros((_COMPONENTS, 3))
    start[0, 2], start[1:, 0] = -3.0, np.linspace(-0.5, 0.5, _COMPONENTS - 1)
    components[:, biases[-1]] = start.ravel()
    return network, penalised


def _free_weights(network: Network, shape: Shape, features: np.ndarray | None) -> np.ndarray:
    free = np.ones_like(network.weights)
    if features is not None:
        read = np.ones(network.nodes, bool)
        read[: shape.state + shape.features] = np.r_[np.zeros(shape.state, bool), features]
        matrices = network.matrices(free)
        for matrix, first in zip(matrices, network.layers[:, FIRST_READ], strict=True):
            matrix *= read[first : first + matrix.shape[1]]
        head, coefficients = matrices[-OUTPUT_LAYERS], 2 + shape.atoms
        head[coefficients] = 0.0  # the first regressor is a moving average
        head[coefficients + shape.regressors :] = 0.0
    return free


def _padded(count: int) -> int:
    return -(-count // 4) * 4


def _stream(
    examples: Examples, runs: np.ndarray, windows: int, rng: np.random.Generator
) -> Iterator[Window]:
    """Windows in which each column reads on along a tape of the runs in shuffled order."""
    lengths, stretch = np.diff(examples.table.starts)[runs], windows * examples.steps
    epochs = -(-stretch * BATCH // lengths.sum()) + 1
    order = rng.permuted(np.tile(runs, (epochs, 1)), axis=1).ravel()
    # Uneven starts keep the columns from all being at the same age.
    origins = np.arange(BATCH) * stretch + rng.integers(lengths.min(), size=BATCH)
    return _windows(examples, order, origins, windows)


def _windows(
    examples: Examples, order: np.ndarray, origins: np.ndarray, windows: int
) -> Iterator[Window]:
    """The row, the run, and whether the run starts there, along the tape from each origin."""
    starts = examples.table.starts
    firsts = np.r_[0, np.cumsum(np.diff(starts)[order])]
    places = origins % firsts[-1]
    slots = np.searchsorted(firsts, places, side="right") - 1
    cursors = starts[order[slots]] + places - firsts[slots]
    rows, runs = np.empty((2, examples.steps, BATCH), np.int64)
    for _ in range(windows):
        _read_on(starts, order, slots, cursors, rows, runs)
        yield rows, runs, rows == starts[runs]


@compiled
def _read_on(
    starts: np.ndarray,
    order: np.ndarray,
    slots: np.ndarray,
    cursors: np.ndarray,
    rows: np.ndarray,
    runs: np.ndarray,
) -> None:
    for step in range(len(rows)):
        for column in range(BATCH):
            if cursors[column] == starts[order[slots[column]] + 1]:
                slots[column] = (slots[column] + 1) % len(order)
                cursors[column] = starts[order[slots[column]]]
            rows[step, column], runs[step, column] = cursors[column], order[slots[column]]
            cursors[column] += 1


class _Follower:
    """Room for a window of steps, and the state that carries on into the next."""

    def __init__(self, network: Network, shape: Shape, examples: Examples) -> None:
        self._network, self._shape, self._examples = network, shape, examples
        self._state = aligned(shape.state, BATCH)
        self._kept = (
            *aligned(2, examples.steps, network.nodes, BATCH),
            aligned(examples.steps, examples.table.rows.shape[1] - shape.features, BATCH),
        )
        self._cells = aligned(examples.steps, 2 + shape.atoms, BATCH)
        self._deltas = aligned(network.nodes, BATCH)
        self._part, self.gradient = aligned(2, len(network.weights))
        self._usual = np.inf

    def differentiate(self, window: Window, free: np.ndarray) -> None:
        """Set `gradient`, cut down to twice its usual size if it is larger."""
        self._follow(self._network.weights, window, self._cells[:0])
        self.gradient[:] = 0.0
        given = *self._network, self._shape, window[2], *self._kept
        window_gradient(*given, self._deltas, self._part, self.gradient)
        self.gradient *= free
        size = float(np.sqrt(np.square(self.gradient, dtype=np.float64).sum()))
        if 0 < size < np.inf:
            allowed = min(size, 2 * self._usual)
            self._usual = 0.9 * min(self._usual, 2 * size) + 0.1 * allowed
            self.gradient *= np.float32(allowed / size)
        else:
            self.gradient[:] = 0.0

    def losses(self, weights: np.ndarray, runs: np.ndarray) -> np.ndarray:
        """Nats in each of up to BATCH stretches of `runs`. Each opens where a run does."""
        lengths = np.diff(self._examples.table.starts)[runs]
        count = min(len(runs), BATCH)
        origins = (np.cumsum(lengths) - lengths)[np.arange(BATCH) * len(runs) // count % len(runs)]
        windows = -(-min(lengths.sum() // count, _LONGEST_CHECK) // self._examples.steps)
        losses = np.zeros(BATCH)
        for window in _windows(self._examples, runs, origins, windows):
            self._follow(weights, window, self._cells)
            logs = np.log(self._cells[:, 0] + np.float32(1e-7)) * self._kept[-1][:, -1]
            losses -= logs.sum(axis=0, dtype=np.float64)
        return losses[:count]

    def _follow(self, weights: np.ndarray, window: Window, cells: np.ndarray) -> None:
        table, inputs, _ = self._examples
        given = self._network.layers, weights, self._shape, table.rows, inputs, *window
        follow_runs(*given, self._state, *self._kept, cells)
