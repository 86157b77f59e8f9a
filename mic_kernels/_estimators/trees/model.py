"""A trained model: a count table and the context trees that it determines."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..._arguments import whole_number
from ..._counting.keys import joined_cells, transition_keys
from ..._counting.repeats import without_repeats
from ..._counting.table import CountTable, count, merge
from ..._series.design import Design
from ..._series.grid import Grid
from ..._series.limits import MAX_DISTINCT_TRANSITIONS
from ..._series.runs import as_runs, as_series
from ..._series.scores import Scores
from ..._threads import map_threads, thread_count
from .complexity import complexity
from .contexts import Context, forest_counts, forest_keys, make_contexts
from .growing import Forest, grow
from .prediction import predictive, simulate
from .ranking import ranked_orders
from .walking import Outcomes, evaluate

_KINDS = ("ctm", "ctw")
_FORMAT = 1
_LEAST_KEYS_FOR_THREADS = 2**14


class TreeModel:
    """The transition probabilities of a simulation model, learnt by context trees.

    Made by `train`, and never changed afterwards.

    Attributes
    ----------
    estimator : {"ctm", "ctw"}
        The maximised tree or the weighted mixture.
    contexts : tuple
        For each forest, the variable it predicts and the source of every bit it conditions on.

    References
    ----------
    Barde, S. (2017). A practical, accurate, information criterion for Nth order Markov processes.
    Computational Economics 50, 281-324.
    """

    def __init__(
        self, table: CountTable, estimator: str, contexts: tuple[Context, ...], threads: int = 1
    ) -> None:
        self._table = table
        self.estimator = estimator
        self.contexts = contexts
        if len(table.counts) < _LEAST_KEYS_FOR_THREADS:
            threads = 1
        across, within = (1, threads) if len(contexts) == 1 else (threads, 1)

        def grow_one(context: Context) -> Forest:
            shape = len(context.bits), self.grid.bits[context.variable]
            return grow(*forest_counts(table, context), *shape, estimator == "ctw", within)

        self._forests = map_threads(grow_one, contexts, across)

    @classmethod
    def from_counts(
        cls, table: CountTable, estimator: str = "ctm", *, threads: int | None = 1
    ) -> "TreeModel":
        """The trees of a count table."""
        _check_trainable(table, estimator)
        contexts = make_contexts(table.design, ranked_orders(table))
        return cls(table, estimator, contexts, thread_count(threads))

    @property
    def design(self) -> Design:
        return self._table.design

    @property
    def grid(self) -> Grid:
        return self.design.grid

    @property
    def lags(self) -> int:
        return self.design.lags

    @property
    def training_observations(self) -> int:
        """The number of transitions trained on."""
        return self._table.transitions

    @property
    def nbytes(self) -> int:
        """The memory held by the trees and their count table."""
        keys = self._table.keys
        shared = sum(keys.nbytes for forest in self._forests if forest.contexts is keys)
        return self._table.nbytes + sum(forest.nbytes for forest in self._forests) - shared

    def __repr__(self) -> str:
        left_out = sorted({source for context in self.contexts for source in context.left_out})
        return (
            f"TreeModel(estimator={self.estimator!r}, bits={self.grid.bits}, lags={self.lags}, "
            f"training_observations={self.training_observations}"
            + (f", left_out={left_out})" if left_out else ")")
        )

    def score(self, data: Any) -> Scores:
        """Score each observation of `data`, shape (N,) or (N, variables), after the first lags."""
        return self._score([self._scorable(data, "data")])[0]

    def score_many(self, series: Iterable[Any]) -> list[Scores]:
        """Score each of several series. No context crosses from one into the next."""
        checked = [self._scorable(data, f"series {index}") for index, data in enumerate(series)]
        return self._score(checked) if checked else []

    def complexity(self, n: int) -> float:
        """The cost in bits of describing the trees with `n` observations (Barde 2017, 4.3)."""
        n = whole_number("n", n, 1)
        total = 0.0
        for context, forest in zip(self.contexts, self._forests, strict=True):
            counted = forest_counts(self._table, context)
            total += context.weight * complexity(*counted, forest.depth, forest.bits, n)
        return total

    def update(self, simulations: Any) -> "TreeModel":
        """A new model, equal to one trained on this model's runs and on `simulations` together."""
        more = count(as_runs(simulations), self.design, threads=None)
        return self.from_counts(merge([self._table, more]), self.estimator, threads=None)

    def predictive(
        self, context: Any, *, current: Any = None, variable: int | None = None
    ) -> np.ndarray:
        """The probabilities of the cells that may follow `context`.

        Parameters
        ----------
        context : array_like
            At least `lags` observations, oldest first. The last `lags` are used.
        current : array_like, optional
            One value a variable for the step predicted. Only the entries conditioned on are read;
            the others may be NaN.
        variable : int, optional
            Predict this variable alone, given the current values of the conditioning variables and
            of the scored variables before it.

        Returns
        -------
        ndarray
            One axis of ``2**bits`` cells for each variable predicted; it sums to 1. A joint
            distribution is the mean over the orderings of the variables.
        """
        return predictive(self.design, self.contexts, self._forests, context, current, variable)

    def simulate(
        self, length: int, seed: int | None = 0, *, start: Any = None, given: Any = None
    ) -> np.ndarray:
        """Draw a series from the trees, uniformly within each cell.

        Parameters
        ----------
        length : int
        seed : int, optional
        start : array_like, optional
            The observations before the first one drawn, oldest first. By default a context drawn
            from those trained on.
        given : array_like, optional
            The path of the conditioning variables, if there are any: (length, their number).

        Returns
        -------
        ndarray
            Shape (length,) for one variable, else (length, variables).
        """
        return simulate(self._table, self.contexts, self._forests, length, seed, start, given)

    def pit(self, data: Any, seed: int | None = 0) -> np.ndarray:
        """The randomised probability integral transform, shape (N - lags, scored variables).

        Each variable is given those before it. The values are independent and uniform on (0, 1)
        if the trees describe the data.
        """
        below, probability = self._cumulative([data])
        return below + np.random.default_rng(seed).random(below.shape) * probability

    def to_arrays(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Settings that JSON can hold, and 1-D arrays, from which `from_arrays` rebuilds this."""
        meta = {
            "format": _FORMAT,
            "estimator": self.estimator,
            "design": self.design.to_dict(),
            "transitions": self.training_observations,
            "contexts": [[list(source) for source in context.bits] for context in self.contexts],
        }
        return meta, self._table.to_arrays()

    @classmethod
    def from_arrays(cls, meta: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> "TreeModel":
        """The inverse of `to_arrays`. Raises ValueError for a damaged model or another format."""
        if meta.get("format") != _FORMAT:
            raise ValueError(
                f"the stored trees have format {meta.get('format')!r} and this version reads "
                f"format {_FORMAT}: upgrade micflow, or train the model again"
            )
        try:
            design = Design.from_dict(meta["design"])
            orders = [[(int(v), int(lag)) for v, lag in bits] for bits in meta["contexts"]]
            contexts = make_contexts(design, orders)
            estimator, transitions = meta["estimator"], meta["transitions"]
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"the stored trees are damaged ({error!r}): train again") from error
        table = CountTable.from_arrays(design, arrays)
        if table.transitions != transitions:
            raise ValueError("the stored trees are damaged (counts are missing): train again")
        _check_trainable(table, estimator)
        return cls(table, estimator, contexts)

    def _scorable(self, data: Any, name: str) -> np.ndarray:
        series = as_series(data, name, self.design.variables)
        if len(series) <= self.lags:
            raise ValueError(
                f"{name} has {len(series)} observation(s), and scoring with {self.lags} lag(s) "
                f"needs at least {self.lags + 1}"
            )
        return series

    def _keys(self, series: list[np.ndarray]) -> np.ndarray:
        return transition_keys(*joined_cells(series, self.design), self.design)

    def _evaluate(self, index: int, keys: np.ndarray) -> Outcomes:
        return evaluate(self._forests[index], forest_keys(keys, self.design, self.contexts[index]))

    def _evaluate_many(self, index: int, keys: np.ndarray) -> Outcomes:
        """As `_evaluate`. Taken once each and in order, keys find most nodes in the cache."""
        forest, keys = self._forests[index], forest_keys(keys, self.design, self.contexts[index])
        keys, repeats = without_repeats(keys, forest.depth + forest.bits)
        return Outcomes(*(array.take(repeats) for array in evaluate(forest, keys)))

    def _cumulative(self, series: Iterable[Any]) -> tuple[np.ndarray, np.ndarray]:
        """The probability below each observed cell and that of the cell, in the shape of `pit`."""
        checked = [self._scorable(data, "data") for data in series]
        keys, repeats = without_repeats(self._keys(checked), self.design.width)
        outcomes = [self._evaluate(column, keys) for column in range(len(self.design.scored))]
        below = np.column_stack([own.below for own in outcomes])
        probability = np.column_stack([own.probability for own in outcomes])
        return below.take(repeats, axis=0), probability.take(repeats, axis=0)

    def _score(self, series: list[np.ndarray]) -> list[Scores]:
        keys, repeats = without_repeats(self._keys(series), self.design.width)
        scored = self.design.scored
        log_score, bias = np.zeros(len(keys)), np.zeros(len(keys))
        by_variable = np.zeros((len(keys), len(scored)))
        for index, context in enumerate(self.contexts):
            outcomes = self._evaluate(index, keys)
            own_score = -context.weight * np.log2(outcomes.probability)
            own_bias = context.weight * outcomes.bias
            log_score += own_score
            bias += own_bias
            by_variable[:, scored.index(context.variable)] += own_score - own_bias
        cuts = np.cumsum([len(data) - self.lags for data in series[:-1]], dtype=np.int64)
        pieces = (
            np.split(array.take(repeats, axis=0), cuts) for array in (log_score, bias, by_variable)
        )
        return [Scores(*arrays) for arrays in zip(*pieces, strict=True)]


def _check_trainable(table: CountTable, estimator: str) -> None:
    if estimator not in _KINDS:
        raise ValueError(f"a tree's estimator is one of {_KINDS}, not {estimator!r}")
    if not table.transitions:
        raise ValueError("the count table holds no transition")
    if len(table.counts) > MAX_DISTINCT_TRANSITIONS:
        raise ValueError(
            f"the simulations hold over {MAX_DISTINCT_TRANSITIONS} distinct transitions: "
            "use fewer bits, lags or simulations"
        )
