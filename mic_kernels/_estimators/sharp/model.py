"""A trained sharp model: networks for each variable, mixed with the weighted tree."""

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..._counting import CountTable, count, merge
from ..._counting.sample import (
    FULL_SAMPLE,
    Sample,
    merge_samples,
    sample_runs,
)
from ..._series import Design, Grid, Scores, as_runs
from ..._threads import thread_count
from ..trees.contexts import make_contexts
from ..trees.model import TreeModel
from ..trees.ranking import ranked_orders
from .conditional import Conditional, Rows
from .learning.fitting import fit_conditionals
from .prediction import predictive, simulate
from .storage import Parts, pack, unpack

_ROWS_AT_ONCE = 2**18  # when there are many series, which bounds the memory for their features
_MINOR_WEIGHT, _SHALLOW_BITS = 0.2, 10
_MANY_VARIABLES = 3


class SharpModel:
    """The transition probabilities of a simulation model, learnt by the sharp estimator.

    Made by `train` with ``estimator="sharp"``, and never changed afterwards. It has the methods of
    `TreeModel`. Unlike a tree it reads the exact values of the past, and more of them than `lags`.
    The estimator is micflow's own and no part of Barde (2017).
    """

    estimator = "sharp"

    def __init__(
        self, tree: TreeModel, sample: Sample, conditionals: Sequence[Conditional | None]
    ) -> None:
        self._tree, self._sample = tree, sample
        self._conditionals = tuple(conditionals)  # one for each forest; None leaves it alone

    @property
    def design(self) -> Design:
        return self._tree.design

    @property
    def grid(self) -> Grid:
        return self._tree.grid

    @property
    def lags(self) -> int:
        return self._tree.lags

    @property
    def training_observations(self) -> int:
        """The number of transitions counted. The networks learn from at most about 2**20."""
        return self._tree.training_observations

    @property
    def nbytes(self) -> int:
        """The memory held by the trees, the networks and the sample of the simulations."""
        return self._tree.nbytes + sum(
            array.nbytes
            for name, array in self.to_arrays()[1].items()
            if not name.startswith("tree.")
        )

    def __repr__(self) -> str:
        return (
            f"SharpModel(bits={self.grid.bits}, lags={self.lags}, "
            f"training_observations={self.training_observations})"
        )

    def score(self, data: Any) -> Scores:
        """Score each observation of `data`, shape (N,) or (N, variables), after the first lags."""
        return self._score([self._tree._scorable(data, "data")])[0]

    def score_many(self, series: Iterable[Any]) -> list[Scores]:
        """Score each of several series. Nothing carries over from one into the next."""
        checked = [self._tree._scorable(data, f"series {i}") for i, data in enumerate(series)]
        batches = np.cumsum([len(data) for data in checked]) // _ROWS_AT_ONCE
        starts = np.flatnonzero(np.diff(batches, prepend=-1, append=-1)).tolist()
        return [scores for a, b in pairwise(starts) for scores in self._score(checked[a:b])]

    def complexity(self, n: int) -> float:
        """The complexity of the simulations' context trees: see `TreeModel.complexity`."""
        return self._tree.complexity(n)

    def update(self, simulations: Any) -> "SharpModel":
        """A new model, equal to one trained on this model's runs and on `simulations` together."""
        runs = as_runs(simulations)
        table = merge([self._tree._table, count(runs, self.design)])
        samples = [self._sample, sample_runs(runs, self.lags)]
        return fit_sharp(table, merge_samples(samples, FULL_SAMPLE), threads=None)

    def predictive(
        self, context: Any, *, current: Any = None, variable: int | None = None
    ) -> np.ndarray:
        """The probabilities of the cells that may follow `context`: see `TreeModel.predictive`.

        All of `context` is read, so pass the whole series so far.
        """
        return predictive(self._parts, context, current, variable)

    def simulate(
        self, length: int, seed: int | None = 0, *, start: Any = None, given: Any = None
    ) -> np.ndarray:
        """Draw a series from the model: see `TreeModel.simulate`.

        Within a cell, a value is drawn from the simulated values there, if there are any. All of
        `start` is read.
        """
        return simulate(self._parts, length, seed, start, given)

    def pit(self, data: Any, seed: int | None = 0) -> np.ndarray:
        """The randomised probability integral transform: see `TreeModel.pit`."""
        below, probability = self._cumulative([data])
        return np.minimum(below + np.random.default_rng(seed).random(below.shape) * probability, 1)

    def to_arrays(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Settings that JSON can hold, and 1-D arrays, from which `from_arrays` rebuilds this."""
        return pack(self._parts)

    @classmethod
    def from_arrays(cls, meta: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> "SharpModel":
        """The inverse of `to_arrays`. Raises ValueError for a damaged model or another format."""
        return cls(*unpack(meta, arrays))

    @property
    def _parts(self) -> Parts:
        return Parts(self._tree, self._sample, self._conditionals)

    def _abridged(self) -> "SharpModel":
        """For the checks of many variables: their column order alone."""
        scored = len(self.design.scored)
        if scored < _MANY_VARIABLES:
            return self
        tree = copy.copy(self._tree)
        tree.contexts = tuple(replace(own, weight=1.0) for own in tree.contexts[:scored])
        return SharpModel(tree, self._sample, self._conditionals[:scored])

    def _cumulative(self, series: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The probability below each observed cell, and that of the cell itself.

        Both are (transitions of all the series, scored variables), each variable given those
        before it. `pit` is ``below + uniform * probability``.
        """
        checked = [self._tree._scorable(data, "data") for data in series]
        below, probability = zip(*self._outcomes(checked, len(self.design.scored)), strict=True)
        return np.column_stack(below), np.column_stack(probability)

    def _forecasts(self, series: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
        """The scores of all the series, and `_cumulative`, for the work of the scores alone."""
        checked = [self._tree._scorable(data, "data") for data in series]
        outcomes = list(self._outcomes(checked, len(self._conditionals)))
        below, probability = zip(*outcomes[: len(self.design.scored)], strict=True)
        scores = self._by_variable(outcomes, len(below[0])).sum(axis=1)
        return scores, np.column_stack(below), np.column_stack(probability)

    def _outcomes(
        self, series: list[np.ndarray], forests: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each of the first forests: the probabilities below the observed cells and of them."""
        keys = self._tree._keys(series)
        rows = Rows.of(np.concatenate(series), np.array([len(s) for s in series]), self.design)
        for index, conditional in enumerate(self._conditionals[:forests]):
            probability, below, _ = self._tree._evaluate_many(index, keys)
            if conditional is not None:
                low, high = conditional.observed(rows, self.lags)[0].T
                below = conditional.tree_weight * below + low
                probability = conditional.tree_weight * probability + np.maximum(high - low, 0.0)
            yield below, np.minimum(probability, 1.0)

    def _score(self, series: list[np.ndarray]) -> list[Scores]:
        stops = np.cumsum([len(data) - self.lags for data in series])
        by_variable = self._by_variable(self._outcomes(series, len(self._conditionals)), stops[-1])
        return [
            Scores(part.sum(axis=1), np.zeros(len(part)), part)
            for part in np.split(by_variable, stops[:-1])
        ]

    def _by_variable(
        self, outcomes: Iterable[tuple[np.ndarray, np.ndarray]], transitions: int
    ) -> np.ndarray:
        scored = self.design.scored
        scores = np.zeros((transitions, len(scored)))
        for context, (_, probability) in zip(self._tree.contexts, outcomes, strict=True):
            scores[:, scored.index(context.variable)] -= context.weight * np.log2(probability)
        return scores


def fit_sharp(
    table: CountTable, sample: Sample, like: SharpModel | None = None, threads: int | None = 1
) -> SharpModel:
    """Learn from what one pass over the simulations leaves: all the counts, and a sample.

    A refit keeps the form of `like` (its axes, sizes and use of a filter), so it costs about in
    proportion to its sample. It starts cold and inherits no parameter. So refits on disjoint parts
    are independent, each is a fair point of a learning curve, and the other parts are truly held
    out. A warm start or a sandwich formula would miss the noise of the optimiser and of the mixing.
    """
    threads = thread_count(threads)
    brief = like is not None and len(table.design.scored) >= _MANY_VARIABLES
    if like and brief:
        tree = _brief_tree(table, like, threads)
    else:
        tree = TreeModel.from_counts(table, "ctw", threads=threads)
    forms = like._conditionals if like else None
    return SharpModel(tree, sample, fit_conditionals(tree, sample, forms, threads, brief))


def _brief_tree(table: CountTable, like: SharpModel, threads: int) -> TreeModel:
    design, contexts = table.design, like._tree.contexts
    if max(each.tree_weight if each else 1.0 for each in like._conditionals) < _MINOR_WEIGHT:
        # Deep trees would be half the work of the refit, and change next to nothing.
        design = replace(design, depth=min(design.depth or _SHALLOW_BITS, _SHALLOW_BITS))
        contexts = tuple(replace(own, bits=own.bits[: design.depth]) for own in contexts)
    else:
        ranked = make_contexts(design, ranked_orders(table))
        contexts = tuple(
            replace(own, weight=pattern.weight)
            for own, pattern in zip(ranked, contexts, strict=False)
        )
    return TreeModel(replace(table, design=design), "ctw", contexts, threads)
