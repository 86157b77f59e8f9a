"""One case's checks against what independent simulations of a true model really do."""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

import mic_kernels as mk
from benchmarks.trust.cases import Case
from mic_kernels import Tally, TallyBuilder, difference_intervals, fit, trust_warnings
from mic_kernels._checks.assessing import Refitter, assess_refitting
from mic_tasks._steps.ranking import membership_margins
from mic_tasks._study.schema import McsSection

ALPHA = 0.1


class Calibration(NamedTuple):
    """The first four have a row a set of simulations, and a column a fixed series."""

    mics: np.ndarray
    errors: np.ndarray  # as stated
    predicted_falls: np.ndarray  # of the MIC, with four times the simulations
    larger_mics: np.ndarray  # with four times the simulations
    pvalues: np.ndarray  # of fresh series
    twins_kept: np.ndarray  # two sets of simulations are both in the confidence set
    twins_silent: np.ndarray  # one is ruled out, and no warning puts that down to simulation error

    @property
    def spreads(self) -> np.ndarray:
        return self.mics.std(axis=0, ddof=1)

    @property
    def error_ratios(self) -> np.ndarray:
        """For each series, the root mean square of the stated errors over the real spread."""
        return np.sqrt((self.errors**2).mean(axis=0)) / self.spreads


class Simulations(Refitter):
    """One set of simulations. It keeps its refits, so that checking another series is cheap."""

    def __init__(self, case: Case, rng: np.random.Generator) -> None:
        tally = tally_of(case, rng)
        super().__init__(tally, fit(tally))
        self._models, self._held_out = {}, {}

    def train(self, split, groups, like=None):
        key = split, groups, like or self.like
        if key not in self._models:
            self._models[key] = super().train(*key)
        return self._models[key]

    def held_out(self, model, unseen):
        if unseen not in self._held_out:
            self._held_out[unseen] = super().held_out(model, unseen)
        return self._held_out[unseen]

    def assess(self, series: np.ndarray) -> mk.Assessment:
        return assess_refitting(self, [series], seed=0)


def tally_of(case: Case, rng: np.random.Generator, times: int = 1) -> Tally:
    runs, steps = (1, times * case.steps) if case.runs == 1 else (times * case.runs, case.steps)
    builder = TallyBuilder(case.design, case.estimator, checks=True)
    for _ in range(runs):
        builder.add(case.simulate(steps, rng))
    return builder.finish()


def calibrate(case: Case, pairs: int, fixed: int, fresh: int, seed: int = 0) -> Calibration:
    """Each pair of sets of simulations checks the same `fixed` series, and `fresh` new ones."""
    rng = np.random.default_rng(seed)
    common = [case.simulate(case.observations, rng) for _ in range(fixed)]
    found = Calibration(*([] for _ in Calibration._fields))
    for pair in range(pairs):
        twins = [Simulations(case, rng) for _ in range(2)]
        for twin in twins:
            checks, larger = [twin.assess(series) for series in common], 4 * twin.tally.transitions
            found.mics.append([one.curve_mic[-1] for one in checks])
            found.errors.append([one.standard_error for one in checks])
            found.predicted_falls.append([one.curve_mic[-1] - one.mic_at(larger) for one in checks])
        if pair % 3 == 0:
            scores = fit(tally_of(case, rng, 4)).score_many(common)
            found.larger_mics.append([one.mic for one in scores])
        for trial in range(fresh):
            series = case.simulate(case.observations, rng)
            pvalue, kept, silent = _compare(twins if trial % 2 else twins[::-1], series)
            found.pvalues.append(pvalue)
            found.twins_kept.append(kept)
            found.twins_silent.append(silent)
    return Calibration(*(np.array(column, float) for column in found))


def _compare(twins: list[Simulations], series: np.ndarray) -> tuple[float, bool, bool]:
    """The first twin's p-value, whether both are kept, and whether one is out with no warning."""
    checks = twins[0].assess(series)
    losses = np.column_stack([twin.model.score(series).corrected for twin in twins])
    confidence_set = mk.model_confidence_set(losses, ALPHA)
    if confidence_set.included.all():
        return checks.fit_pvalue, True, False
    warnings = trust_warnings(
        ["one", "other"],
        losses.sum(axis=0),
        [twin.tally.transitions for twin in twins],
        [checks, twins[1].assess(series)],
        confidence_set.included,
        _margins(losses, confidence_set),
    )
    return checks.fit_pvalue, False, not any("simulation error" in text for text in warnings)


def _margins(losses: np.ndarray, confidence_set: mk.ConfidenceSet) -> np.ndarray:
    """As a study's report has them."""
    totals = losses.sum(axis=0)
    order = np.argsort(totals)
    lower, upper = difference_intervals(
        losses, int(order[0]), level=1 - ALPHA, block_length=confidence_set.block_length
    )
    records = [
        SimpleNamespace(
            in_mcs=confidence_set.included[i],
            difference=totals[i] - totals.min(),
            difference_interval=(lower[i], upper[i]),
        )
        for i in order
    ]
    return np.array(membership_margins(records, McsSection(alpha=ALPHA)))[np.argsort(order)]
