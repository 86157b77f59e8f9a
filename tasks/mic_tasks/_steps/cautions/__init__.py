"""The warnings of a study: one for each cause, with all its models and its cure.

A cause is a function from the `Evidence` to its warnings, and a line in `_CAUSES`.
"""

from collections.abc import Callable, Iterable

from mic_tasks._steps.cautions import of_families, of_inputs, of_paths, of_ranking, of_reading
from mic_tasks._steps.cautions.evidence import Evidence, Output, quantisation
from mic_tasks._steps.ranking import Ranking
from mic_tasks._steps.signs import Signs, first_runs, may_be_a_curve

__all__ = ["Evidence", "Output", "quantisation", "study_warnings", "warnings_from"]

_CAUSES: list[Callable[[Evidence], Iterable[str]]] = [
    # The numbers are not about what the user meant.
    of_reading.misread,
    of_paths.not_transient,
    of_inputs.other_scale,
    of_paths.rough_data,
    of_inputs.non_stationary,
    # A model's score is unfair to it.
    of_inputs.copies,
    of_reading.blow_ups,
    of_families.failed_runs,
    of_inputs.little_training,
    of_families.small_budget,
    # The verdict is in doubt.
    of_paths.close_call,
    of_ranking.failed_checks,
    of_ranking.extrapolated,
    of_ranking.unequal_training,
    of_ranking.slipping_level,
    of_inputs.few_observations,
    of_families.piled,
    of_families.uninformed,
    # The comparison sees less than it could.
    of_inputs.outside_the_grid,
    of_inputs.coarse_grid,
    of_inputs.long_memory,
    of_reading.missing_values,
    of_reading.uneven_times,
]


def warnings_from(evidence: Evidence) -> list[str]:
    """The most serious first."""
    return [warning for cause in _CAUSES for warning in cause(evidence)]


def study_warnings(ranking: Ranking) -> list[str]:
    scores = ranking.scores
    series, design, outputs = scores.observations.runs, scores.observations.design, []
    worth_reading, runs = may_be_a_curve(series), dict[str, dict]()
    for own in scores.models:
        signs, output = own.scores.signs, own.counted.output
        if signs is None and worth_reading and not output.noise:  # A tree may keep no runs.
            if output.name not in runs:
                runs = {output.name: first_runs(output)}
            signs = Signs.of(series, runs[output.name].get(own.setting, []), design, None)
        outputs.append(Output(own.name, own.counted.summary, own.setting, signs))
    return warnings_from(Evidence(scores.observations, outputs, ranking))
