"""How far one model's MIC can be trusted."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import log

import numpy as np

_PIT_BINS = 20


@dataclass(frozen=True)
class Assessment:
    """The trust checks of one model on the observed series. Scores are in bits.

    Attributes
    ----------
    standard_error : float or None
        The spread of the MIC over independent sets of simulations of the same size; None if
        there are too few simulations to tell. Models are simulated independently, so the
        variance of a difference is the sum of the two variances.
    curve_observations, curve_mic : tuple
        The learning curve: the MIC at rising amounts of training, ending at the full model.
    remaining_gain : float
        How far the MIC is expected to fall still with unlimited simulations: an extrapolation.
    fit_pvalue : float or None
        Of the hypothesis that the model's forecasts fare on the data as on its own held-out runs;
        None if there is too little held-out data.
    held_out_mics : tuple of float
        The MICs of held-out runs of the data's length.
    pit_counts : tuple of int
        The histogram of the data's probability integral transform, in 20 equal bins. It is
        flat for a true model.
    fit_aspects : dict
        The p-values that `fit_pvalue` joins: of the "score", and of the "shape", the "tails" and
        the "dependence" of the probability integral transform.
    """

    standard_error: float | None
    curve_observations: tuple[int, ...]
    curve_mic: tuple[float, ...]
    remaining_gain: float
    fit_pvalue: float | None
    held_out_mics: tuple[float, ...]
    pit_counts: tuple[int, ...]
    fit_aspects: dict[str, float] = field(default_factory=dict, hash=False)

    @staticmethod
    def histogram(pit: np.ndarray) -> tuple[int, ...]:
        """The `pit_counts` of a probability integral transform."""
        return tuple(np.histogram(pit.clip(0, 1), _PIT_BINS, (0, 1))[0].tolist())

    def mic_at(self, observations: float) -> float:
        """The MIC expected after training on so many observations, read off the curve."""
        if not observations > 0:
            raise ValueError(f"observations must be positive, not {observations}")
        sizes, mics = np.log(self.curve_observations), self.curve_mic
        at = log(observations)
        if len(mics) == 1:
            return mics[0]
        if at < sizes[0]:
            slope = max((mics[0] - mics[-1]) / (sizes[-1] - sizes[0]), 0.0)
            return float(mics[0] + slope * (sizes[0] - at))
        if at <= sizes[-1]:
            return float(np.interp(at, sizes, mics))
        fall = mics[-2] - mics[-1]
        if self.remaining_gain <= 0 or fall <= 0:
            return mics[-1]
        # The power law through the last two points that levels off after the remaining gain.
        rate = log(1 + fall / self.remaining_gain) / (sizes[-1] - sizes[-2])
        return float(mics[-1] + self.remaining_gain * np.expm1(-rate * (at - sizes[-1])))
