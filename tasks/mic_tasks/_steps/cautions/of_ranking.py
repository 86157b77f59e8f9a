"""Warnings that the verdict is in doubt."""

import math
from collections.abc import Iterator

from scipy.special import pdtrc

from mic_kernels import trust_warnings
from mic_tasks._steps.cautions.evidence import Evidence
from mic_tasks.text import listed

_UNEQUAL = 1.25
# From `python -m benchmarks.warning_rates level`.
_MANY_MODELS, _ROWS_A_MODEL = 20, 10
# Under a true model with n transitions, the cells less likely than 1 / n hold no more than if this
# share of the grid lay just under that. Measured on normal, t(3), ARCH and GARCH noise.
_RARE_CELLS, _CHANCE = 0.25, 0.01


def failed_checks(evidence: Evidence) -> Iterator[str]:
    models, scored = evidence.models, evidence.ranking.scores.models if evidence.ranking else []
    if not (assessments := [own.scores.assessment for own in scored if own.scores.assessment]):
        return
    # What only follows from a cause that has its own warning is left out.
    echoes = []
    if models[0].name in evidence.on_another_scale:
        echoes.append("The best model, ")
    unchecked = {m.name for m in models if m.checks and m.checks.standard_error is None}
    if unchecked <= set(evidence.undertrained):
        echoes.append("There are too few simulations")
    found = trust_warnings(
        [model.name for model in models],
        [model.criterion for model in models],
        [model.training_observations for model in models],
        assessments,
        [model.in_mcs for model in models],
        evidence.ranking.margins if evidence.ranking else [],
    )
    yield from (warning for warning in found if not warning.startswith(tuple(echoes)))


def extrapolated(evidence: Evidence) -> Iterator[str]:
    """A network's score levels off where its runs end, however far beyond them the data lie."""
    observations, design = evidence.observations, evidence.observations.design
    if observations.frame or not (evidence.ranking and observations.spec.estimator.reads_values):
        return
    explained = {*evidence.on_another_scale, *evidence.undertrained, *evidence.moving}
    cells, found = sum(2 ** design.grid.bits[variable] for variable in design.scored), {}
    for model in evidence.ranking.scores.models:
        bits, transitions = model.scores.by_variable, max(model.summary.transitions, 1)
        beyond = int((bits > math.log2(transitions)).sum())
        by_chance = _RARE_CELLS * cells * len(bits) / transitions
        if beyond and model.name not in explained and pdtrc(beyond - 1, by_chance) < _CHANCE:
            found[model.name] = f"{model.name} ({beyond:,})"
    if found:
        kept = [model.name for model in evidence.models if model.in_mcs and model.name in found]
        doubt = f" So {listed(kept)} may not belong in the set." if kept else ""
        yield (
            "Some observed values lie beyond what the runs reach, for "
            f"{listed(list(found.values()))}. Their scores are extrapolated, and flatter a model "
            f"with thin tails: its exact MIC may be far higher.{doubt} Check those values for "
            "errors, and do not quote such a MIC as the model's likelihood."
        )


def unequal_training(evidence: Evidence) -> Iterator[str]:
    """The checks, where there are any, say whether it matters."""
    amounts = [m.training_observations for m in evidence.models if not (m.calibration or m.checks)]
    if amounts and max(amounts) > _UNEQUAL * min(amounts):
        yield (
            f"The models were trained on unequal amounts, from {min(amounts):,} to "
            f"{max(amounts):,} observations, and more training lowers a score. Set "
            "[mic] equal_training = true, or turn checks on to see whether it matters."
        )


def slipping_level(evidence: Evidence) -> Iterator[str]:
    models, rows = len(evidence.models), len(evidence.observations.times)
    settings = evidence.observations.inputs.settings
    by_bootstrap = not (settings.mcs.sequential or settings.mic.transient)
    if by_bootstrap and models >= _MANY_MODELS and rows < _ROWS_A_MODEL * models:
        yield (
            f"{models:,} models are compared on only {rows:,} observations. If many are about "
            "equally good, as in a sweep, the set's level slips: a 90% set keeps all of 100 such "
            "models on 250 observations in only about 81% of data sets. So a model just outside "
            "it may not be worse. Lower [mcs] alpha, compare fewer settings, or calibrate a sweep "
            "as one family."
        )
