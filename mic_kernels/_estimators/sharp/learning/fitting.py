"""Learning the networks, from simple to flexible, and weighing them on held-out simulations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...._counting import count
from ...._counting.sample import Sample
from ...._threads import map_threads
from ...trees.contexts import Context
from ...trees.model import TreeModel
from ..conditional import Conditional, Expert, View, place
from ..inputs.axes import Marginal, has_axes
from ..inputs.regressions import fit_memory
from ..network.correction import LEVELS
from ..network.network import Network, Size
from ..network.training import fit_network
from .filtering import fit_filter
from .mixing import mixing_weights
from .training_set import TrainingSet, hold_out, sure_gain


class Examined(NamedTuple):
    network: Network
    correction: np.ndarray
    held_out: np.ndarray  # the probabilities that they give the held-out cells


class Stage(NamedTuple):
    size: Size
    least_steps: int
    epochs: int
    rate: float = 0.01

    def fit(self, training: TrainingSet) -> Examined:
        batches = len(training.examples.inputs)
        steps = max(self.least_steps, self.epochs * min(batches, _AMPLE_BATCHES), 2 * batches)
        steps = min(steps, _MOST_EPOCHS * (batches + 2))
        network = fit_network(training.examples, self.size, steps, self.rate)
        return Examined(network, *training.examine(network))


_LINEAR = Stage(Size((), 4), 1500, 4)
_SMALL = Stage(Size((12,), 4), 3000, 8)
_LARGE = Stage(Size((24, 16, 16), 8), 6000, 16, rate=0.006)
_LARGE_AFTER_FILTER = _LARGE._replace(epochs=6)  # the state has done much of its work
_TRIAL = Stage(_SMALL.size, 1500, 1)
_AMPLE_BATCHES, _MOST_EPOCHS = 2048, 100
_LEAST_TRANSITIONS = 400  # with fewer, networks can do much worse than the tree alone
_TRIAL_TRANSITIONS, _LEAST_FOR_FILTER = 2**16, 2**13
_WORTHWHILE = 0.002  # bits an observation
_LEAST_WEIGHT = 0.05
# No observation scores more than 12 bits above the tree, however unlike the simulations it is.
_LEAST_TREE_WEIGHT = 2.0**-12
_FEW_TRANSITIONS = 200  # too few are then held out to expose a network that has overfitted


def fit_conditionals(
    tree: TreeModel,
    sample: Sample,
    like: Sequence[Conditional | None] | None = None,
    threads: int = 1,
    brief: bool = False,
) -> list[Conditional | None]:
    """For each forest, the networks that join it.

    `like` fixes their form. A `brief` fit does not even try the lags or the corrections that
    `like` does without.
    """
    design = tree.design
    if sample.transitions < _LEAST_TRANSITIONS or not has_axes(design.grid):
        return [None] * len(tree.contexts)
    holdout, held = hold_out(sample, design)
    trial = holdout
    if sample.transitions > _TRIAL_TRANSITIONS:
        trial = hold_out(sample.lowest(_TRIAL_TRANSITIONS), design)[0]
    by_tree = _held_out_probabilities(tree, held, threads)
    seen = np.ones(len(sample.values), bool)
    seen[holdout.held] = False
    marginals = [
        Marginal(sample.values[seen, v], holdout.rows.cells[seen, v], design.grid, v)
        for v in range(design.variables)
    ]
    axes = {
        False: tuple(marginal.standardised() for marginal in marginals),
        True: tuple(marginal.ranked() for marginal in marginals),
    }

    def fit_one(index: int) -> Conditional | None:
        context, model = tree.contexts[index], like[index] if like else None
        v, given, atoms = context.variable, context.given, marginals[context.variable].atoms

        def view(ranked: bool) -> View:
            steps = place(
                trial.rows,
                axes[ranked],
                given,
                design.conditioning,
                trial.values(axes[ranked], ranked),
            )
            order = len(model.view.memory.coefficients) - 1 if brief and model else None
            memory = fit_memory(steps, trial.learnt, v, design.lags, axes[ranked][v], atoms, order)
            return View.of(design, given, axes[ranked], ranked, memory, atoms)

        if model is None:
            short = _best_axes(*(TrainingSet(view(ranked), trial) for ranked in (False, True)))
            training = short if trial is holdout else TrainingSet(short.view, holdout)
        else:
            short = training = TrainingSet(view(model.view.ranked), holdout)
            if brief:
                training.corrects = any((each.correction != LEVELS).any() for each in model.experts)
        return _learn(training, short, by_tree[index], model)

    return map_threads(fit_one, range(len(tree.contexts)), min(threads, len(tree.contexts)))


def _held_out_probabilities(tree: TreeModel, held: Sample, threads: int) -> list[np.ndarray]:
    """What each forest makes of the held-out transitions when it has not counted them."""
    stretches = held.stretches()
    table, keys = tree._table.subtract(count(stretches, tree.design)), tree._keys(stretches)

    def by_forest(context: Context) -> np.ndarray:
        return TreeModel(table, "ctw", (context,))._evaluate_many(0, keys).probability

    return map_threads(by_forest, tree.contexts, min(threads, len(tree.contexts)))


def _best_axes(plain: TrainingSet, ranked: TrainingSet) -> TrainingSet:
    """On the plain axes, unless a short trial clearly favours the ranked ones."""
    gain = sure_gain(_TRIAL.fit(ranked).held_out, _TRIAL.fit(plain).held_out)
    return ranked if gain > _WORTHWHILE else plain


def _learn(
    training: TrainingSet, short: TrainingSet, by_tree: np.ndarray, like: Conditional | None
) -> Conditional | None:
    """`short` is all or a part of `training`, for trials."""
    simple = [_LINEAR.fit(training), _SMALL.fit(training)]
    filtered = None
    if like is None:
        large = _is_nonlinear(by_tree, *(each.held_out for each in simple))
        if large and (tried := _try_filter(short)):
            filtered = tried if short is training else training.with_filter(fit_filter(training))
    else:
        large = any(expert.network.size == _LARGE.size for expert in like.experts)
        if like.view.memory.filter and not training.view.memory.windowed:
            filtered = training.with_filter(fit_filter(training))
    if filtered is None:
        return _mix(training, [*simple, _LARGE.fit(training)] if large else simple, by_tree)

    stages = (_SMALL, _LARGE_AFTER_FILTER) if large else (_SMALL,)
    main = _mix(filtered, [stage.fit(filtered) for stage in stages], by_tree)
    fallback = _mix(training, simple, by_tree)
    if main is None or fallback is None:
        return main or fallback
    scale = (1 - main.tree_weight) / (1 - fallback.tree_weight)
    experts = tuple(expert._replace(weight=scale * expert.weight) for expert in fallback.experts)
    return main._replace(fallback=fallback._replace(experts=experts))


def _try_filter(short: TrainingSet) -> TrainingSet | None:
    """`short` with a filter, if the older past matters and a filter clearly tells more of it."""
    if short.view.memory.windowed or short.examples.observations < _LEAST_FOR_FILTER:
        return None
    by_averages = _TRIAL.fit(short).held_out
    if sure_gain(by_averages, _TRIAL.fit(short.with_lags_alone()).held_out) < _WORTHWHILE:
        return None
    filtered = short.with_filter(fit_filter(short))
    by_filter = _TRIAL.fit(filtered).held_out
    if sure_gain(by_filter, by_averages) < _WORTHWHILE:
        return None
    # A filter also serves as more hidden units, which the large network provides better.
    return filtered if sure_gain(by_filter, _LARGE.fit(short).held_out) > 0 else None


def _mix(
    training: TrainingSet, examined: list[Examined], by_tree: np.ndarray
) -> Conditional | None:
    table = np.column_stack([by_tree, *(each.held_out for each in examined)])
    kept = np.flatnonzero(mixing_weights(table)[1:] >= _LEAST_WEIGHT)
    if not len(kept):
        return None
    weights = mixing_weights(np.ascontiguousarray(table[:, np.r_[0, 1 + kept]]))[1:]
    least = np.clip(
        (_FEW_TRANSITIONS / training.examples.observations) ** 2, _LEAST_TREE_WEIGHT, 0.5
    )
    weights *= min(1.0, (1 - least) / weights.sum())
    experts = (Expert(float(w), *examined[i][:2]) for i, w in zip(kept, weights, strict=True))
    return Conditional(training.view, training.whitening, tuple(experts))


def _is_nonlinear(by_tree: np.ndarray, by_linear: np.ndarray, by_small: np.ndarray) -> bool:
    """Whether the tree or the small network knows something that the linear one does not."""
    table = np.column_stack([by_tree, by_linear, by_small])
    return sure_gain((table * mixing_weights(table)).sum(axis=1), by_linear) > _WORTHWHILE
