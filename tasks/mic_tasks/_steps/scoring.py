"""Training each model on its counts, and scoring the data with it."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from mic_kernels import Design, assess_tally, fit, sampled_runs
from mic_tasks._counts.merging import CountedOutput
from mic_tasks._counts.output_counts import OutputCounts
from mic_tasks._engines.base import Engine, Follow, Held, Job, JobReport
from mic_tasks._families.family import Family
from mic_tasks._steps.calibrating import score_family
from mic_tasks._steps.counting import StudyCounts
from mic_tasks._steps.crossing import cross_score
from mic_tasks._steps.grid import Observations
from mic_tasks._steps.holding import count_or_hold, score_whole, stays_whole
from mic_tasks._steps.portraits import portray
from mic_tasks._steps.scored import ModelScores, ScoredModel, StudyScores
from mic_tasks._steps.signs import Signs

_MANY_VARIABLES, _MANY_TRANSITIONS = 3, 2**16
_FEW_VALUES = 2**14


def train_and_score(counts: StudyCounts, engine: Engine) -> StudyScores:
    observations = counts.observations
    attempt, reused = observations.inputs.attempt, dict(counts.reused)

    def score(
        held: Held, own: CountedOutput, setting: str, threads: int, follow: Follow
    ) -> ScoredModel:
        if held is None:
            held = _counts_again(counts, own, engine, follow)
        if stays_whole(own.output, observations):
            return score_whole(held, own, setting, observations, counts.spec, engine, follow)
        subject = f"model '{own.output.name_at(setting)}'"
        arguments = held, setting, observations.runs, counts.spec.checks, threads
        scores, job_report = engine.train(Job(subject, _train_and_score, *arguments))
        follow(job_report, 1)
        return ScoredModel(replace(own, counts=None), setting, scores)

    def score_all(outputs: list[CountedOutput], families: list[Family]) -> list[ScoredModel]:
        models = len(families) + sum(len(own.summary.settings) for own in outputs)
        # Only the training on counts takes threads.
        shared = not (families or any(stays_whole(own.output, observations) for own in outputs))
        threads = engine.threads_each(models, shared and _are_large(outputs, counts.spec.design))
        # Families take longest, so they start first.
        activities = {
            family.name: partial(score_family, family, observations, reused, engine)
            for family in families
        }
        activities |= {
            own.output.name_at(setting): partial(score, own.counts, own, setting, threads)
            for own in outputs
            for setting in sorted(own.summary.settings)
        }
        engine.expect_models(models)
        tiny = shared and _are_tiny(outputs, observations)
        return engine.each("train and score", activities, threads, tiny)

    with attempt.timing("train and score"):
        groups = _groups(counts, engine)
        models = score_all(next(groups), observations.inputs.families)
        models += [model for group in groups for model in score_all(group, [])]
        if observations.frame:
            models = cross_score(models, observations, engine)
    attempt.seconds["train"] += sum(model.scores.training_seconds for model in models)
    return StudyScores(
        observations, models, dict(sorted(reused.items())), engine.name, sorted(engine.nodes)
    )


def _are_large(outputs: list[CountedOutput], design: Design) -> bool:
    """Whether a model is many large fits, which threads share well."""
    amounts = [at.transitions for own in outputs for at in own.summary.settings.values()]
    return len(design.scored) >= _MANY_VARIABLES and sum(amounts) > _MANY_TRANSITIONS * len(amounts)


def _are_tiny(outputs: list[CountedOutput], observations: Observations) -> bool:
    """Whether they are trees that spend less time in the kernels than in Python."""
    amounts = [at.transitions for own in outputs for at in own.summary.settings.values()]
    rows = max(amounts, default=0) + len(observations.times)
    values = rows * len(observations.design.scored)
    return values < _FEW_VALUES and not observations.spec.estimator.reads_values


def _groups(counts: StudyCounts, engine: Engine) -> Iterator[list[CountedOutput]]:
    """A sweep whose counts were let go comes apart, so that they are fetched only once."""

    def apart(own: CountedOutput) -> bool:
        return own.counts is None and len(own.summary.settings) > 1

    yield [own for own in counts.outputs if not apart(own)]
    for own in filter(apart, counts.outputs):
        fetch = {own.output.name: partial(_counts_again, counts, own, engine)}
        yield [replace(own, counts=engine.each("count", fetch)[0])]


def _counts_again(counts: StudyCounts, own: CountedOutput, engine: Engine, follow: Follow) -> Held:
    return count_or_hold(own.output, counts.observations, counts.spec, engine, follow).counts


def _train_and_score(
    counts: OutputCounts, setting: str, series: list[np.ndarray], checks: bool, threads: int
) -> tuple[ModelScores, JobReport]:
    started, tally = time.perf_counter(), counts.settings[setting].tally
    model = fit(tally, threads=threads)
    trained = time.perf_counter() - started
    scored = sum(len(run) - tally.design.lags for run in series)
    scores = ModelScores.of(
        model.score_many(series),
        complexity=float(model.complexity(scored)) if hasattr(model, "complexity") else 0.0,
        assessment=assess_tally(tally, model, series, threads=threads) if checks else None,
        training_seconds=trained,
        portrait=portray(series, sampled_runs(tally), tally.design),
        signs=Signs.of(series, sampled_runs(tally, from_start=True), tally.design, None),
    )
    done = f"trained in {trained:.2f} s, and done in {time.perf_counter() - started:.2f} s"
    return scores, JobReport([done])
