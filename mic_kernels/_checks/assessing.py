"""The trust checks of one model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from operator import call
from typing import Any

import numpy as np

from .._arguments import whole_number
from .._estimators.base import Estimator, Model, find_estimator
from .._series import Design, Grid, as_runs, as_series
from .._threads import map_threads, thread_count
from .._training.builder import TallyBuilder
from .._training.fitting import fit
from .._training.tally import Tally
from .absolute_fit import AbsoluteFit, check_fit
from .assessment import Assessment
from .conditions import conditions_differ
from .forecasts import Forecasts
from .learning import ERROR_RATE, Curve, Refit, between_runs_error, half_sample_error, scatter_ratio
from .parts import EIGHTHS, HALVES, QUARTERS, Folds, Groups, make_folds

_LEAST_TRANSITIONS = 256
_RUNS_FOR_HALVES = 6
# An abridged model is many fits, so its error is a sum of many small ones. The scatter of the
# single scores tells that well from a few halves.
_FEW_HALVES = 4
_MOST_HELD_OUT = 2**17  # transitions, for each half
_WARM_UP = 64  # observations in which an estimator that looks past the lags is still settling


def assess(
    simulations: Any,
    data: Any,
    lower: Any,
    upper: Any,
    bits: Any,
    lags: int,
    estimator: str | Estimator = "ctm",
    *,
    conditioning: Sequence[int] = (),
    depth: int | None = None,
    seed: int = 0,
) -> Assessment:
    """How far to trust the MIC of `data` under the model that `train` learns from `simulations`.

    Parameters
    ----------
    simulations, lower, upper, bits, lags, estimator, conditioning, depth
        As for `train`.
    data : array_like or list of array_like
        The observed series, of shape (N,) or (N, variables), or a list of such series.
    seed : int
        Of the randomised probability integral transform. Nothing else is random.

    Returns
    -------
    Assessment
    """
    whole_number("seed", seed, 0)
    runs = as_runs(simulations)
    grid = Grid.of(lower, upper, bits, runs[0].shape[1])
    design = Design(grid, lags, conditioning, depth)  # type: ignore[arg-type]
    several = isinstance(data, list | tuple) and len(data) and not np.isscalar(data[0])
    series = [as_series(one, "data", design.variables) for one in (data if several else [data])]
    builder = TallyBuilder(design, estimator, checks=True)
    for run in runs:
        builder.add(run)
    tally = builder.finish()
    return assess_tally(tally, fit(tally), series, seed)


def assess_tally(
    tally: Tally,
    model: Model,
    series: Sequence[np.ndarray],
    seed: int = 0,
    *,
    threads: int | None = 1,
) -> Assessment:
    """The checks of `model`, which is ``fit(tally)``, on the observed runs `series`.

    They are the same for any number of `threads`.
    """
    if not tally.checks:
        raise ValueError("the tally was made without checks; count the runs with checks=True")
    if tally.transitions < _LEAST_TRANSITIONS:
        curve = (tally.transitions,), (float(refit_of(model, series).scores.sum()),)
        return Assessment(None, *curve, 0.0, None, (), _pit_counts(model, series, seed))
    return assess_refitting(Refitter(tally, model, threads), series, seed)


def assess_refitting(refitter: Refitter, series: Sequence[np.ndarray], seed: int) -> Assessment:
    tally, folds = refitter.tally, refitter.folds
    full = refit_of(refitter.model, series)
    pattern = full if refitter.like is refitter.model else refit_of(refitter.like, series)
    first, second, *others = folds.parts(HALVES)[: refitter.halves]
    lesser_parts = (folds.parts(places)[: refitter.lesser_parts] for places in (QUARTERS, EIGHTHS))
    refit = partial(refitter.refit, series, folds.split)
    unabridged, crossed, quarters, eighths = _in_one_pool(
        refitter.threads,
        [partial(refitter.unabridged, series, part) for part in others],
        [partial(refitter.cross, series, *pair) for pair in ((first, second), (second, first))],
        *([partial(refit, part) for part in parts] for parts in lesser_parts),
    )
    halves = [half for half, _ in crossed + unabridged]
    curve, share = Curve.through([eighths, quarters, halves, [pattern]]), 1.0
    if pattern is not full:
        mic = float(full.scores.sum())
        curve = curve._replace(mics=tuple(own - curve.mics[-1] + mic for own in curve.mics))
        share = scatter_ratio([whole for _, whole in unabridged], halves[len(crossed) :])
    error = _simulation_error(refitter, series, halves, curve, share)

    found = check_fit([forecasts for _, forecasts in crossed], warm_up=refitter.warm_up)
    if found.pvalue is not None and conditions_differ(tally.sample, series, tally.design):
        found = AbsoluteFit(None, {}, ())
    mics = tuple(float(full.scores.sum()) + excess for excess in found.held_out)
    gain, pit_counts = curve.remaining_gain(error), _pit_counts(refitter.model, series, seed)
    return Assessment(error, *curve, gain, found.pvalue, mics, pit_counts, found.aspects)


def _in_one_pool(threads: int, *kinds: Sequence[Callable[[], Any]]) -> list[list[Any]]:
    """The outcomes of each kind of work. No thread waits for one kind to end."""
    outcomes = iter(map_threads(call, [work for kind in kinds for work in kind], threads))
    return [[next(outcomes) for _ in kind] for kind in kinds]


def _simulation_error(
    refitter: Refitter,
    series: Sequence[np.ndarray],
    halves: Sequence[Refit],
    curve: Curve,
    share: float,
) -> float:
    """The whole model has that `share` of the refits' noise, but all of the runs' differences."""
    folds, error = refitter.folds, share * half_sample_error(halves, curve)
    if not refitter.estimator.reads_values:  # else it learns from the sample, which is folded whole
        error *= (folds.transitions / refitter.tally.transitions) ** ERROR_RATE
    if not folds.runs or not (groups := folds.comparable_runs()):
        return error
    between = between_runs_error(refitter.score(series, folds.runs, [(g,) for g in groups]), curve)
    if between > error and len(groups) >= _RUNS_FOR_HALVES:  # single runs overstate it
        parts = Folds.balanced(folds.runs).parts(HALVES)[: refitter.halves]
        between = half_sample_error(refitter.score(series, folds.runs, parts), curve)
    return max(error, between)


def _pit_counts(model: Model, series: Sequence[np.ndarray], seed: int) -> tuple[int, ...]:
    pit = np.concatenate([model.pit(run, seed + i).ravel() for i, run in enumerate(series)])
    return Assessment.histogram(pit)


class Refitter:
    """It keeps no model that it trains, so each thread needs less memory than one fit."""

    def __init__(self, tally: Tally, model: Model, threads: int | None = 1) -> None:
        self.tally, self.model, self.folds = tally, model, make_folds(tally)
        self.estimator = find_estimator(tally.estimator)
        self.warm_up = _WARM_UP if self.estimator.looks_past_lags else 0
        self.threads = thread_count(threads)
        self.like = _abridged(model)
        abridged = self.like is not model
        self.halves = _FEW_HALVES if abridged else len(HALVES)
        self.lesser_parts = 1 if abridged else len(QUARTERS)
        self._most_held_out = _MOST_HELD_OUT // (2 if abridged else 1)

    def train(self, split: Groups, groups: tuple[int, ...], like: Model | None = None) -> Model:
        table, sample = split.table(groups), split.stretches(groups)
        threads = max(self.threads // self.halves, 1)
        return self.estimator.fit(table, sample, like=like or self.like, threads=threads)

    def refit(self, series: Sequence[np.ndarray], split: Groups, part: tuple[int, ...]) -> Refit:
        return refit_of(self.train(split, part), series)

    def score(
        self, series: Sequence[np.ndarray], split: Groups, parts: Sequence[tuple[int, ...]]
    ) -> list[Refit]:
        """The scores of `series` after training on each part."""
        return map_threads(partial(self.refit, series, split), parts, self.threads)

    def unabridged(
        self, series: Sequence[np.ndarray], part: tuple[int, ...]
    ) -> tuple[Refit, Refit]:
        """After training on some folds: the scores of `series` as abridged, and in full."""
        whole = self.train(self.folds.split, part, self.model)
        brief, scores = _abridged(whole), refit_of(whole, series)
        return scores if brief is whole else refit_of(brief, series), scores

    def cross(
        self, series: Sequence[np.ndarray], trained: tuple[int, ...], unseen: tuple[int, ...]
    ) -> tuple[Refit, tuple[Forecasts, Forecasts]]:
        """After training on some folds, the forecasts of `series` and of other folds' stretches."""
        smaller = self.train(self.folds.split, trained)
        of_data = Forecasts.of(smaller, series)
        assert of_data.scores is not None
        refit = Refit(smaller.training_observations, of_data.scores)
        return refit, (of_data, self.held_out(smaller, unseen))

    def held_out(self, model: Model, unseen: tuple[int, ...]) -> Forecasts:
        sample = self.folds.split.stretches(unseen).lowest(self._most_held_out)
        return Forecasts.of(model, sample.stretches(), sample.runs)


def _abridged(model: Model) -> Model:
    return model._abridged() if hasattr(model, "_abridged") else model


def refit_of(model: Model, series: Sequence[np.ndarray]) -> Refit:
    scores = np.concatenate([part.corrected for part in model.score_many(series)])
    return Refit(model.training_observations, scores)
