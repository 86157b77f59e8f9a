"""The distribution of one variable's cell, given the past and the variables revealed before it."""

from typing import NamedTuple

import numpy as np

from ..._compiling import compiled
from ..._series import Design
from ..._series.grid import quantise
from .inputs.axes import Axis
from .inputs.memory import Memory, Steps
from .inputs.whitening import Whitening
from .network.correction import LEVELS
from .network.network import Network

_CHUNK = 2**16  # probabilities worked out at once
# The chances, at each step, that a filter loses track of a series, and that it finds it again.
_LOSING, _FINDING = 0.0003, 0.003


class Rows(NamedTuple):
    """Series laid end to end."""

    values: np.ndarray
    cells: np.ndarray
    ages: np.ndarray  # how many rows of the same series come before

    @classmethod
    def of(cls, values: np.ndarray, lengths: np.ndarray, design: Design) -> "Rows":
        ages = np.arange(len(values)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        return cls(values, quantise(values, design.grid).astype(np.int64), ages)


class Past(NamedTuple):
    """What is known before each of some observations."""

    features: np.ndarray
    forecasts: np.ndarray
    last_cells: np.ndarray


class View(NamedTuple):
    """What the networks of one variable see."""

    given: tuple[int, ...]
    conditioning: tuple[int, ...]
    axes: tuple[Axis, ...]
    ranked: bool  # whether the axes are normal scores
    memory: Memory
    atom_values: np.ndarray
    atom_cells: np.ndarray

    @classmethod
    def of(
        cls,
        design: Design,
        given: tuple[int, ...],
        axes: tuple[Axis, ...],
        ranked: bool,
        memory: Memory,
        atoms: np.ndarray,
    ) -> "View":
        cells = design.grid.cells(np.repeat(atoms[:, None], design.variables, axis=1))
        return cls(
            given, design.conditioning, axes, ranked, memory, atoms, cells[:, memory.variable]
        )

    @property
    def groups(self) -> tuple[int, int, int, int]:
        return self.memory.groups(len(self.axes), len(self.given))

    @property
    def atoms(self) -> int:
        """The number of point masses: on fixed cells, and on the last observation's cell."""
        return len(self.atom_cells) + self.memory.sticky

    def steps(self, rows: Rows, values: np.ndarray | None = None) -> Steps:
        return place(rows, self.axes, self.given, self.conditioning, values)

    def past(self, rows: Rows, values: np.ndarray | None = None) -> Past:
        last_cells = np.roll(rows.cells[:, self.memory.variable], 1) * (rows.ages > 0)
        return Past(*self.memory.summarise_runs(self.steps(rows, values)), last_cells)

    def targets(
        self, past: Past, rows: np.ndarray, edges: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where `edges`, numbered from 0, lie for a network; and the point masses below each."""
        places = self.axes[self.memory.variable].edges[edges] - past.forecasts[rows, None]
        passed = np.empty((*edges.shape, self.atoms), bool)
        for atom, cell in enumerate(self.atom_cells):
            passed[:, :, atom] = cell < edges
        if self.memory.sticky:
            passed[:, :, -1] = past.last_cells[rows, None] < edges
        return places / self.memory.typical, passed


def on_axes(rows: Rows, axes: tuple[Axis, ...]) -> np.ndarray:
    return np.column_stack([axis(rows.values[:, v]) for v, axis in enumerate(axes)])


def place(
    rows: Rows,
    axes: tuple[Axis, ...],
    given: tuple[int, ...],
    conditioning: tuple[int, ...],
    values: np.ndarray | None = None,
) -> Steps:
    """A step for each row. `values` are those of `on_axes`, if they are at hand.

    Of a scored variable's current value only the cell is given. That is all that was paid for,
    and its exact value would let a score fall below that of the true joint distribution.
    """
    values = on_axes(rows, axes) if values is None else values
    current = np.empty((len(values), len(given)))
    for i, v in enumerate(given):
        current[:, i] = values[:, v] if v in conditioning else axes[v].centres[rows.cells[:, v]]
    return Steps(values, np.arange(len(values)), rows.ages, current)


class Expert(NamedTuple):
    weight: float
    network: Network
    correction: np.ndarray  # what each of LEVELS becomes


class Conditional(NamedTuple):
    """Networks with weights. What these leave of 1 goes to the weighted tree.

    On data unlike the simulations a filter can go astray for long. So networks that read one have
    a `fallback` that does not. Its share is the doubt: the probability, given how well each has
    predicted the series so far, that the filter is astray.
    """

    view: View
    whitening: Whitening
    experts: tuple[Expert, ...]
    fallback: "Conditional | None" = None  # with the same weight for the tree

    @property
    def tree_weight(self) -> float:
        return 1.0 - sum(expert.weight for expert in self.experts)

    def below(self, past: Past, rows: np.ndarray, edges: np.ndarray) -> np.ndarray:
        """The networks' share of the probability below `edges`, which is (rows, edges)."""
        below = np.zeros(edges.shape)
        size = max(_CHUNK // edges.shape[1], 1)
        for start in range(0, len(rows), size):
            part = slice(start, start + size)
            inputs = self.whitening.batches(past.features, rows[part])
            targets = self.view.targets(past, rows[part], edges[part])
            for weight, network, correction in self.experts:
                below[part] += weight * np.interp(
                    network.below(inputs, *targets), LEVELS, correction
                )
        return below

    def observed(self, rows: Rows, lags: int) -> tuple[np.ndarray, np.ndarray]:
        """For each row after the lags: the networks' share below its cell's ends, and the doubt."""
        past, scored = self.view.past(rows), np.flatnonzero(rows.ages >= lags)
        ends = cell_ends(rows.cells[scored, self.view.memory.variable])
        own = self.below(past, scored, ends)
        if self.fallback is None:
            return own, np.zeros(len(own))
        other = self.fallback.below(past, scored, ends)
        doubts = _doubts(np.diff(own)[:, 0], np.diff(other)[:, 0], rows.ages[scored] == lags)
        return own + doubts[:, None] * (other - own), doubts

    def laws(self, past: Past, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`below` at all the edges, by these networks and by the fallback, if there is one."""
        edges = np.arange(len(self.view.axes[self.view.memory.variable].edges))
        edges = np.broadcast_to(edges, (len(rows), len(edges)))
        own = self.below(past, rows, edges)
        return own, own if self.fallback is None else self.fallback.below(past, rows, edges)


@compiled
def next_doubt(doubt: float, by_filter: float, by_fallback: float) -> float:
    """Bayes' rule on the probabilities that each gave the last cell, and then a step's changes."""
    astray = doubt * (by_fallback + 1e-6)
    doubt = astray / (astray + (1 - doubt) * (by_filter + 1e-6))
    return doubt * (1 - _FINDING) + (1 - doubt) * _LOSING


@compiled
def _doubts(by_filter: np.ndarray, by_fallback: np.ndarray, starts: np.ndarray) -> np.ndarray:
    doubts = np.full(len(starts), _LOSING / (_LOSING + _FINDING))
    for row in range(1, len(starts)):
        if not starts[row]:
            doubts[row] = next_doubt(doubts[row - 1], by_filter[row - 1], by_fallback[row - 1])
    return doubts


def cell_ends(cells: np.ndarray) -> np.ndarray:
    """The numbers of the two edges of each cell."""
    return np.column_stack([cells, cells + 1])
