"""The report: one file, with no script and nothing to fetch."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mic_kernels import ESTIMATORS
from mic_tasks._report.templating import templates
from mic_tasks._results.sketches import Sketches

if TYPE_CHECKING:
    import pyarrow as pa
    from matplotlib.figure import Figure

    from mic_tasks._results.record import Record

_MOST_SWEEPS = _MOST_FAMILIES = 8
_MOST_LISTED = 1000  # models in a table


def report_charts(
    record: Record, scores: pa.Table, draws: dict[str, pa.Table]
) -> dict[str, Figure]:
    # Matplotlib takes long to import, and no study should wait for that before it starts.
    from mic_tasks._report import (
        calibration_charts,
        check_charts,
        evidence_chart,
        ranking_charts,
        run_charts,
        style,
    )

    timeline = ranking_charts.Timeline.of(record, scores)
    checked = [(model, model.checks) for model in record.models if model.checks]
    families = dict.fromkeys(model.family for model in record.models if model.family)
    with style.styled():
        charts = {
            "differences": ranking_charts.differences(record),
            "cumulative": ranking_charts.cumulative(record, scores, timeline),
        }
        if sketches := Sketches.of(scores):
            for column in sketches.data:
                charts[f"runs of {column}"] = run_charts.among_runs(record, sketches, column)
        if record.sequential:
            charts["evidence"] = evidence_chart.evidence(record, record.sequential, scores)
        if record.local:
            charts["windows"] = ranking_charts.windows(record, record.local, timeline)
        for family in list(families)[:_MOST_SWEEPS]:
            members = [model for model in record.models if model.family == family]
            charts[f"parameters of {family}"] = ranking_charts.parameters(members)
        calibrated = {model.name: model.calibration for model in record.models if model.calibration}
        for name, found in list(calibrated.items())[:_MOST_FAMILIES]:
            own = {column: draws[name][column].to_numpy() for column in found.parameters}
            charts[f"posterior of {name}"] = calibration_charts.posteriors(found, own)
            if len(own) > 1:
                charts[f"pairs of {name}"] = calibration_charts.pairs(found, own)
            if all(parameter.recovery for parameter in found.parameters.values()):
                charts[f"recovery of {name}"] = calibration_charts.recovery(found)
        if checked:
            charts["learning curves"] = check_charts.learning_curves(checked)
            charts["absolute fit"] = check_charts.absolute_fit(checked)
        for column, frontier in record.frontiers.items():
            charts[f"frontier of {column}"] = check_charts.frontier(frontier)
    return charts


def _method(record: Record) -> str:
    mic = record.settings["mic"]
    if estimator := ESTIMATORS.get(mic["estimator"]):
        return estimator.description.format(lags=mic["lags"])
    return f"The scores come from the {mic['estimator']} estimator."


def report_page(record: Record, scores: pa.Table, draws: dict[str, pa.Table]) -> str:
    from mic_tasks._report import ranking_charts, style

    charts = {
        name: style.as_svg(f, name) for name, f in report_charts(record, scores, draws).items()
    }
    return (
        templates()
        .get_template("report.html")
        .render(
            result=record,
            models=record.models[:_MOST_LISTED],
            best=record.models[0],
            mic=record.settings["mic"],
            mcs=record.settings["mcs"],
            charts=charts,
            most_families=_MOST_FAMILIES,
            method=_method(record),
            most_rows=ranking_charts.MOST_ROWS,
            most_lines=ranking_charts.MOST_LINES,
        )
    )
