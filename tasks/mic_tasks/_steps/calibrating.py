"""Scoring a family: simulating it in rounds, and integrating over its parameters."""

import numpy as np

from mic_kernels import Assessment
from mic_kernels.transient import Forecaster
from mic_tasks._counts.merging import CountedOutput
from mic_tasks._counts.output_counts import CountSummary
from mic_tasks._engines.base import Engine, Follow, Job, JobReport
from mic_tasks._errors import about
from mic_tasks._families.ensembles import Part
from mic_tasks._families.family import Family, Needs, Ranges
from mic_tasks._families.fitting import choose_points, fit_family
from mic_tasks._families.observing import Observer
from mic_tasks._results.record import ReuseRecord
from mic_tasks._steps.contenders import Contender
from mic_tasks._steps.grid import Observations
from mic_tasks._steps.portraits import portray
from mic_tasks._steps.scored import ModelScores, Posterior, ScoredModel
from mic_tasks._steps.signs import Signs


def score_family(
    family: Family,
    observations: Observations,
    reused: dict[str, ReuseRecord],
    engine: Engine,
    follow: Follow,
) -> ScoredModel:
    """Adds to `reused` the runs that were stored already."""
    fixed = family.ranges, observations.observer(family), observations.runs, family.seed

    def next_points(parts: list[Part], count: int) -> np.ndarray:
        return engine.train(Job(family.subject, choose_points, parts, *fixed, count))[0]

    with about(f"{observations.inputs.origin}: {family.subject}"):
        needs = Needs(engine, follow, observations.inputs.cache, observations.runs, next_points)
        gathered = family.supply.gather(needs)
        arguments = gathered.parts, *fixed, observations.spec.checks
        job = Job(family.subject, calibrate_and_score, *arguments)
        (scores, summary), job_report = engine.train(job)
    follow(job_report, 1)
    if gathered.reused:
        reused[family.name] = gathered.reused
    counted = CountedOutput(family, None, summary, gathered.chunks, gathered.chunks)
    return ScoredModel(counted, "", scores)


def calibrate_and_score(
    parts: list[Part],
    ranges: Ranges,
    observer: Observer,
    series: list[np.ndarray],
    seed: int,
    checks: bool,
) -> tuple[tuple[ModelScores, CountSummary], JobReport]:
    fitted = fit_family(parts, ranges, observer, series, seed, checks)
    design, frame = observer.design, observer.frame
    found, summary = fitted.calibration, fitted.summary(design)
    assessment = None
    contender = fitted.clock and Contender(Forecaster(fitted.clock, found), fitted.held_out)
    if found.error:
        fit = fitted.absolute_fit()
        assessment = Assessment(
            standard_error=found.error.bits,
            curve_observations=(summary.settings[""].transitions,),
            curve_mic=(found.mic,),
            remaining_gain=0.0,
            fit_pvalue=fit.pvalue,
            held_out_mics=(),
            pit_counts=Assessment.histogram(found.pit()),
            fit_aspects=fit.aspects,
        )
    draws = {
        own.name: column.astype(np.int64) if own.whole else column
        for own, column in zip(found.prior.parameters, found.draws.T, strict=True)
    }
    paths = frame.whole_paths(series) if frame else series
    scores = ModelScores.of(
        found.scores,
        assessment=assessment,
        training_seconds=fitted.seconds,
        posterior=Posterior(fitted.record(), draws),
        portrait=portray(paths, fitted.typical, design, transient=bool(frame)),
        signs=Signs.of(series, fitted.typical, design, frame),
        contender=contender,
    )
    return (scores, summary), JobReport([f"calibrated in {fitted.seconds:.2f} s"])
