"""Why each model lost, the warnings, and the report at both ends of its size."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from scipy.stats import norm

from mic_flows import compare, load_result
from tests.studies import GRID, ar1

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
STORED = Path(__file__).parents[1] / "tasks/formats"
LONG = "W" * 200


def runs_of(coefficient, seed, count=12, length=1000):
    return [ar1(coefficient, length, [seed, index]) for index in range(count)]


def diagnoses(result):
    return {model["name"]: model["diagnosis"] for model in result.to_dict()["models"]}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """The data's last fifth is the most volatile."""
    values = ar1(0.7, 500, 0) * np.repeat([1, 1.2], [400, 100])
    data = pd.Series(values, pd.date_range("2020-01-01", periods=500), name="<x>")
    models = {
        "right": runs_of(0.7, 1),
        "forgetful": runs_of(0.2, 2),
        "high": [run + 1.5 for run in runs_of(0.7, 3)],
        LONG: [0.6 * run for run in runs_of(0.7, 4)],
    }
    return compare(data, models, **GRID, lags=1, out=tmp_path_factory.mktemp("out"))


def test_a_sentence_names_each_models_largest_miss(stored):
    assert {name: own["sentence"].split(":")[0] for name, own in diagnoses(stored).items()} == {
        "right": "It misses none of the facts by more than chance.",
        "forgetful": "Its persistence is too low",
        "high": "Its mean is too high",
        LONG: "Its spread is too small",
    }


def test_every_division_of_the_lost_bits_adds_up(stored):
    result = stored.to_dict()
    assert (result["periods"][0][0], result["periods"][-1][1]) == ("2020-01-02", "2021-05-14")
    assert result["models"][0]["diagnosis"]["lost"] is None
    for model in result["models"][1:]:
        lost = model["diagnosis"]["lost"]
        zones = [lost[zone] for zone in ("lower_tail", "centre", "upper_tail")]
        totals = [sum(parts) for parts in (lost["by_period"], lost["by_variable"].values(), zones)]
        assert totals == pytest.approx([model["difference"]] * 3)
    narrow = diagnoses(stored)[LONG]["lost"]
    assert narrow["lower_tail"] + narrow["upper_tail"] > narrow["centre"]


def test_a_stored_result_draws_the_data_among_the_runs(stored):
    again = load_result(Path(stored.to_dict()["report"]).parent)
    page = Path(stored.to_dict()["report"]).read_text()
    assert "<x>" not in page and "Its mean is too high: the mean of &lt;x&gt;" in page
    *runs, data = again.charts()["runs of <x>"].axes[0].lines
    values = ar1(0.7, 500, 0) * np.repeat([1, 1.2], [400, 100])
    assert len(runs) == 2
    assert np.ptp(data.get_ydata()) == pytest.approx(np.ptp(values), rel=1e-5)


def test_the_first_format_of_sketches_still_opens():
    result = load_result(STORED / "sketches-1")
    assert "runs of x" in result.charts()
    assert diagnoses(result)["wrong"]["miss"]["kind"] == "persistence"


def test_without_checks_a_tree_says_why_it_has_no_diagnosis():
    settings = {"mic": {"checks": False}}
    result = compare(ar1(0.7, 200, 0), {"m": runs_of(0.7, 1, 2)}, **GRID, settings=settings)
    assert diagnoses(result) == {"m": None}
    page = result.to_html()
    assert "a tree keeps no runs" in page and "What each model misses" not in page


def test_one_warning_for_each_cause_with_the_most_serious_first():
    def spoilt(seed, scale=1):
        runs = [scale * np.column_stack(runs_of(0.5, [seed, i], 2, 40)) for i in range(4)]
        runs[0][30:] = np.inf
        runs[1][20] = np.nan
        return [*runs, runs[3]]

    data = np.column_stack(runs_of(0.5, 0, 2, 90))
    models = {"a": spoilt(1), "b": spoilt(2), "percent": spoilt(3, 100)}
    warnings = compare(data, models, lower=-8, upper=8, bits=3).warnings
    causes = ["another scale", "blew up", "too little training", "Only 89", "tests", "is missing"]
    places = [[i for i, text in enumerate(warnings) if cause in text] for cause in causes]
    assert places[0] == [0] and all(len(own) == 1 for own in places)
    assert places == sorted(places)
    for (place,) in (places[1], places[-1]):
        assert all(f"model '{name}'" in warnings[place] for name in models)
    advice = " ".join(warnings)
    assert "raise [grid] bits" in advice and "lower [grid] bits" not in advice
    assert "too few simulations" not in advice


@pytest.mark.parametrize("truth", ["thin", "heavy"])
def test_a_score_that_is_extrapolated_is_warned_of(truth):
    rng = np.random.default_rng(0)
    draw = {"thin": rng.standard_normal, "heavy": lambda size: rng.standard_t(3, size)}
    data, models = draw[truth](1000), {name: draw[name](30_000) for name in draw}
    settings = {"mic": {"checks": False}, "local": {"window": 0}}
    result = compare(
        data, models, lower=-12, upper=12, bits=6, lags=1, estimator="sharp", settings=settings
    )
    warned = [warning for warning in result.warnings if "beyond what the runs reach" in warning]
    if truth == "thin":
        assert not warned
        return
    assert len(warned) == 1 and "for thin (" in warned[0] and "heavy (" not in warned[0]
    assert ("thin may not belong" in warned[0]) == ("thin" in result.included)
    edges = np.linspace(-12, 12, 65)
    cells = np.clip(np.digitize(data[1:], edges) - 1, 0, 63)
    nearer = np.minimum(abs(edges[cells]), abs(edges[cells + 1]))
    exact = -np.log2(norm.sf(nearer) - norm.sf(nearer + 24 / 64)).sum()
    thin = next(own for own in result.to_dict()["models"] if own["name"] == "thin")
    assert thin["mic"] < exact - 50


@pytest.mark.parametrize(("rows", "warned"), [(150, True), (600, False)])
def test_many_close_models_on_few_rows_are_warned_of(rows, warned):
    models = {f"twin {seed}": ar1(0.7, 2000, seed) for seed in range(1, 26)}
    settings = {"mic": {"checks": False}, "local": {"window": 0}}
    result = compare(ar1(0.7, rows, 0), models, **GRID, lags=1, settings=settings)
    assert any("level slips" in warning for warning in result.warnings) == warned


def test_only_the_leading_models_are_stored_in_detail():
    models = {f"m{seed}": ar1(seed / 50, 250, seed) for seed in range(1, 44)}
    found = list(diagnoses(compare(ar1(0.7, 60, 0), models, **GRID, lags=1)).values())
    assert [bool(own["facts"]) for own in found] == [True] * 40 + [False] * 3
    assert all(own["sentence"] for own in found)


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_300_models_and_a_long_name_fit_a_desk_and_a_phone(stored, here):
    shutil.copytree(Path(stored.to_dict()["report"]).parent, here / "run")
    result = stored.to_dict()
    result["models"] += [{**result["models"][-1], "name": f"{LONG} {i}"} for i in range(296)]
    (here / "run/result.json").write_text(json.dumps({**result, "local": None}))
    scores = pd.read_parquet(here / "run/scores.parquet")
    pd.concat([scores] * 2).to_parquet(here / "run/scores.parquet")
    html = load_result(here / "run").to_html()
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(
            executable_path=CHROMIUM, args=["--host-resolver-rules=MAP * ~NOTFOUND"]
        ).new_page()
        page.set_content(html)
        assert page.locator("#ranking tbody tr").count() == 300
        for width, tallest in ((1200, 9000), (360, 14_000)):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") == width
            assert page.evaluate("document.documentElement.scrollHeight") < tallest
            verdict = page.locator("#ranking td.out").first.bounding_box()
            assert verdict["x"] + verdict["width"] <= width
