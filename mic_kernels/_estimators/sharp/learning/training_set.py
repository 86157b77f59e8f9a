"""A sample divided into what is learnt from and what is held out, made ready for the networks."""

import copy
from typing import NamedTuple

import numpy as np

from ...._counting.sample import Sample
from ...._series import Design
from ..conditional import Rows, View, cell_ends, on_axes
from ..inputs.axes import Axis
from ..inputs.filter import Filter
from ..inputs.whitening import fit_whitening
from ..network.correction import LEVELS, fit_correction
from ..network.layers import BATCH, aligned
from ..network.network import Network
from ..network.training import Examples

_HELD_OUT_SHARE, _MOST_HELD_OUT = 1 / 8, 2**15
_BLOCKS, _LONGEST_BLOCK = 512, 256
_CORRECTION_ROWS = 2**17
_FAR = 1e6
_LESSER_RELEVANCE = 0.3  # of the summaries of the past, beside the lags themselves


class Holdout(NamedTuple):
    """The rows of a sample, and which of them are learnt from and which held out."""

    rows: Rows
    learnt: np.ndarray
    held: np.ndarray
    placed: dict[bool, np.ndarray]  # every variable's fit needs the same two

    def values(self, axes: tuple[Axis, ...], ranked: bool) -> np.ndarray:
        if ranked not in self.placed:
            self.placed[ranked] = on_axes(self.rows, axes)
        return self.placed[ranked]


def hold_out(sample: Sample, design: Design) -> tuple[Holdout, Sample]:
    """Hold out blocks of consecutive transitions, chosen by their content. Also returns them."""
    blocks = sample.cut(min(max(sample.transitions // _BLOCKS, 1), _LONGEST_BLOCK))
    share = min(_HELD_OUT_SHARE, _MOST_HELD_OUT / sample.transitions)
    # One block from each group of neighbours, so that every part of the sample has its share.
    group = int(1 / share)
    firsts = np.arange(0, max(len(blocks.hashes) - group + 1, 1), group)
    offsets = blocks.hashes[firsts] % np.uint64(min(group, len(blocks.hashes)))
    chosen = np.zeros(len(blocks.hashes), bool)
    chosen[firsts + offsets.astype(np.int64)] = True
    held = np.repeat(chosen, blocks.lengths - sample.lags)
    rows = Rows.of(sample.values, sample.lengths, design)
    scored = np.flatnonzero(rows.ages >= sample.lags)
    return Holdout(rows, scored[~held], scored[held], {}), blocks.take(np.flatnonzero(chosen))


class TrainingSet:
    """One variable's examples to learn from, and its held-out observations."""

    corrects = True  # whether `examine` tries a correction

    def __init__(self, view: View, holdout: Holdout) -> None:
        self.view, self.holdout, groups = view, holdout, view.groups
        self.past = past = view.past(holdout.rows, holdout.values(view.axes, view.ranked))
        self.whitening = whitening = fit_whitening(past.features, holdout.learnt, groups)
        # The first inputs are made of the lags and the given values alone. The forecast is next.
        self.lagged_inputs = view.memory.lags * len(view.axes) + len(view.given)
        self._held_inputs = whitening.batches(past.features, holdout.held)
        self._held_targets = self._targets(holdout.held)

        order = np.random.default_rng(0).permutation(holdout.learnt)
        order = np.resize(order, -(-len(order) // BATCH) * BATCH)
        self._correction_targets = self._targets(order[:_CORRECTION_ROWS])
        relevance = np.full(len(whitening.matrix), _LESSER_RELEVANCE)
        relevance[: self.lagged_inputs + 1] = relevance[sum(groups[:-1]) : sum(groups)] = 1.0
        self.examples = Examples(
            inputs=whitening.batches(past.features, order),
            outcomes=self.outcomes(order),
            observations=len(holdout.learnt),
            scale_input=groups[0],
            scale_weight=1 / whitening.matrix[groups[0], groups[0]],
            relevance=relevance,
        )

    def outcomes(self, rows: np.ndarray, ignored: np.ndarray | None = None) -> np.ndarray:
        """As in `Examples`. An `ignored` row has an outcome that is certain, so teaches nothing."""
        places, passed = self._targets(rows)
        table = np.column_stack([places.clip(-_FAR, _FAR), passed[:, 0] != passed[:, 1]])
        if ignored is not None:
            table[ignored] = -_FAR, _FAR, *[1.0] * self.view.atoms
        outcomes = aligned(len(rows) // BATCH, table.shape[1], BATCH)
        outcomes[:] = table.reshape(len(outcomes), BATCH, -1).transpose(0, 2, 1)
        return outcomes

    def news(self) -> np.ndarray:
        """What a filter would be told at each row."""
        steps = self.view.steps(self.holdout.rows)
        return self.view.memory.news(steps, np.roll(self.past.forecasts, 1))

    def with_filter(self, fitted: Filter) -> "TrainingSet":
        memory = self.view.memory._replace(filter=fitted)
        return TrainingSet(self.view._replace(memory=memory), self.holdout)

    def with_lags_alone(self) -> "TrainingSet":
        """A copy in which the summaries of the older past are 0."""
        blind = copy.copy(self)
        blind.examples = self.examples._replace(inputs=self.examples.inputs.copy())
        blind._held_inputs = self._held_inputs.copy()
        for inputs in (blind.examples.inputs, blind._held_inputs):
            inputs[:, self.lagged_inputs : -1] = 0.0
        return blind

    def examine(self, network: Network) -> tuple[np.ndarray, np.ndarray]:
        """A correction, if one helps; and with it the probabilities of the held-out cells."""
        below = network.below(self._held_inputs, *self._held_targets)
        if not self.corrects:
            return LEVELS, np.maximum(np.diff(below)[:, 0], 0.0)
        inputs = self.examples.inputs[: _CORRECTION_ROWS // BATCH]
        correction = fit_correction(network.below(inputs, *self._correction_targets))
        plain, corrected = (
            np.maximum(np.diff(ends)[:, 0], 0.0)
            for ends in (below, np.interp(below, LEVELS, correction))
        )
        return (correction, corrected) if sure_gain(corrected, plain) > 0 else (LEVELS, plain)

    def _targets(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cells = self.holdout.rows.cells[rows, self.view.memory.variable]
        return self.view.targets(self.past, rows, cell_ends(cells))


def sure_gain(probabilities: np.ndarray, rival: np.ndarray) -> float:
    """The bits an observation that `probabilities` save, less one standard error."""
    gains = np.log2((probabilities + 1e-7) / (rival + 1e-7))
    return float(gains.mean() - gains.std() / np.sqrt(len(gains)))
