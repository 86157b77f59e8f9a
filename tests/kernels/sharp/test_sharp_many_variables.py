"""A model of many variables is many fits: threads share them, and its refits are made cheaper."""

import numpy as np
import pytest

import mic_kernels as mk
from benchmarks.trust.calibration import Simulations, tally_of
from benchmarks.trust.cases import Case
from mic_kernels._checks import assessing
from mic_kernels._checks.assessing import Refitter
from mic_kernels._checks.parts import HALVES
from mic_kernels._estimators.sharp import model as sharp

CASE = Case("four-variable VAR", 20, 100, 300, "sharp")
DATA = CASE.simulate(CASE.observations, np.random.default_rng(1))


@pytest.fixture(scope="module")
def tally():
    return tally_of(CASE, np.random.default_rng(0))


@pytest.fixture(scope="module")
def model(tally):
    return mk.fit(tally)


def test_threads_change_neither_the_score_nor_the_checks(tally, model):
    threaded = mk.fit(tally, threads=3)
    np.testing.assert_array_equal(threaded.score(DATA).by_variable, model.score(DATA).by_variable)
    checks = mk.assess_tally(tally, model, [DATA])
    assert mk.assess_tally(tally, model, [DATA], threads=3) == checks
    assert len(checks.curve_mic) == 4


def test_forecasts_in_one_pass_are_the_scores_and_the_cumulative_probabilities(model):
    series = [DATA[:40], DATA]
    forecasts = mk.Forecasts.of(model, series)
    scores = [part.corrected for part in model.score_many(series)]
    np.testing.assert_array_equal(forecasts.scores, np.concatenate(scores))
    np.testing.assert_array_equal(forecasts[1:3], model._cumulative(series))
    assert forecasts.lengths.tolist() == [39, 299]


def halves_of(tally, model):
    refitter = Refitter(tally, model)
    return [refitter.train(refitter.folds.split, part) for part in refitter.folds.parts(HALVES)[:4]]


def test_refits_keep_deep_trees_where_the_model_leans_on_one(tally, model):
    assert max(each.tree_weight for each in model._conditionals[:4]) > 0.5
    assert {half.design.depth for half in halves_of(tally, model)} == {None}


def test_elsewhere_shallow_trees_hardly_move_a_refit(monkeypatch):
    tally = tally_of(CASE, np.random.default_rng(1))
    model = mk.fit(tally)
    shallow_halves = halves_of(tally, model)
    monkeypatch.setattr(sharp, "_MINOR_WEIGHT", 0.0)
    for shallow, deep in zip(shallow_halves, halves_of(tally, model), strict=True):
        assert (deep.design.depth, shallow.design.depth) == (None, 10)
        assert abs(shallow.score(DATA).mic - deep.score(DATA).mic) < 0.03 * len(DATA)


def test_the_curve_of_abridged_refits_ends_at_the_models_own_score(tally, model):
    checks = mk.assess_tally(tally, model, [DATA])
    assert checks.curve_mic[-1] == pytest.approx(model.score(DATA).mic, abs=1e-9)
    assert checks.curve_observations[-1] == model.training_observations


def test_abridged_refits_give_on_average_the_error_of_whole_ones(monkeypatch):
    def log_errors():
        simulations = Simulations(CASE._replace(runs=48, steps=200), np.random.default_rng(0))
        series = [CASE.simulate(200, np.random.default_rng(seed)) for seed in range(1, 41)]
        return np.log([simulations.assess(one).standard_error for one in series]).mean()

    abridged = log_errors()
    monkeypatch.delattr(sharp.SharpModel, "_abridged")
    monkeypatch.setattr(assessing, "HALVES", HALVES[:4])
    assert abridged == pytest.approx(log_errors(), abs=0.1)
