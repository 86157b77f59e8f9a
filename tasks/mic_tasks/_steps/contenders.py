"""A model of a transient study: what it learnt, the runs that it held out, and its checks."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from mic_kernels import AbsoluteFit, Assessment, Forecasts, check_fit
from mic_kernels.transient import Forecaster, Frame, train_forecaster

_PARTS = 4
_FEWEST_IN_A_PART = 400  # transitions, below which the estimator is another one


@dataclass(frozen=True)
class Contender:
    forecaster: Forecaster
    held_out: list[np.ndarray]


def _absolute_fit(contender: Contender, series: list[np.ndarray]) -> AbsoluteFit:
    """On the stretches that start together, each against held-out runs of its own."""
    clock, model = contender.forecaster.clock, contender.forecaster.learnt
    start, stretches = _starting_together(clock.frame, series)
    stop = start + max(map(len, stretches))
    data = Forecasts.of(model, [clock.rows([one], start)[0] for one in stretches])
    held = Forecasts.of(model, clock.rows([run[start:stop] for run in contender.held_out], start))
    fit = check_fit([(data, held)], transient=True)
    return fit if len(stretches) == len(series) else fit._replace(held_out=())


def _starting_together(frame: Frame, series: list[np.ndarray]) -> tuple[int, list[np.ndarray]]:
    """The step at which most of the data's rows start, which is 0 unless there are gaps."""
    rows: Counter[int] = Counter()
    for start, stop in frame.windows:
        rows[start] += stop - start
    ((first, _),) = rows.most_common(1)
    pairs = zip(series, frame.windows, strict=True)
    return first, [one for one, (start, _) in pairs if start == first]


def assess(
    contender: Contender, learnt: list[np.ndarray], series: list[np.ndarray], mic: float
) -> Assessment:
    """The error and the learning curve come from fits to quarters of the runs."""
    forecaster, frame = contender.forecaster, contender.forecaster.clock.frame
    transitions = forecaster.learnt.training_observations
    error, sizes, mics = None, [transitions], [mic]
    if transitions >= _PARTS * _FEWEST_IN_A_PART:
        parts = (train_forecaster(frame, learnt[part::_PARTS]) for part in range(_PARTS))
        totals = [part.observed_bits(series) for part in parts]
        error = float(np.std(totals, ddof=1)) / _PARTS**0.5
        sizes, mics = [transitions // _PARTS, transitions], [float(np.mean(totals)), mic]
    rows = forecaster.clock.observed(series)
    pit = np.concatenate([forecaster.learnt.pit(one, seed) for seed, one in enumerate(rows)])
    fit = _absolute_fit(contender, series)
    return Assessment(
        standard_error=error,
        curve_observations=tuple(sizes),
        curve_mic=tuple(mics),
        remaining_gain=max(mics[0] - mic, 0.0) / (_PARTS - 1),  # if it falls as 1 / runs
        fit_pvalue=fit.pvalue,
        held_out_mics=tuple(mic + excess for excess in fit.held_out),
        fit_aspects=fit.aspects,
        pit_counts=Assessment.histogram(pit),
    )
