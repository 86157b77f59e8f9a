"""The learning curve and the simulation error, from models fitted to parts of the simulations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

ERROR_RATE = 0.25  # a tree's simulation error falls about as this power of its training
# What is left of the gain after a doubling: 0.5 for a model of fixed size, more as a tree grows.
_RATIOS = np.linspace(0.5, 0.85, 8)
_MISFIT = 0.02  # of a power law to a learning curve, as a share of the curve's fall
_LEAST_SHARE = 0.6


class Refit(NamedTuple):
    """The data's scores after training on part of the simulations."""

    transitions: int
    scores: np.ndarray


class Curve(NamedTuple):
    observations: tuple[int, ...]
    mics: tuple[float, ...]

    @classmethod
    def through(cls, levels: Sequence[Sequence[Refit]]) -> Curve:
        """One point for each group of refits of like size."""
        points = {}
        for level in filter(None, levels):
            size = np.exp(np.mean([np.log(refit.transitions) for refit in level]))
            points[round(size)] = float(np.mean([refit.scores.sum() for refit in level]))
        return cls(*zip(*sorted(points.items()), strict=True))

    def residuals(self, refits: Sequence[Refit]) -> np.ndarray:
        """The refits' MICs about their mean, less what the differences in their sizes explain."""
        sizes = np.log([refit.transitions for refit in refits])
        known = np.log(self.observations)
        near = np.argsort(np.abs(known - sizes.mean()))[:3]
        slope = np.polyfit(known[near], np.take(self.mics, near), 1)[0]
        mics = np.array([refit.scores.sum() for refit in refits]) - slope * sizes
        return mics - mics.mean()

    def remaining_gain(self, error: float) -> float:
        """The fall still to come: a mean over power laws, weighted by how well each one fits."""
        doublings = np.log2(self.observations) - np.log2(self.observations[-1])
        mics = np.array(self.mics) - self.mics[-1]
        noise = np.hypot(error * 2 ** (-doublings / 2) / 2, _MISFIT * np.ptp(mics)) + 1e-9
        gains, misfits = np.empty((2, len(_RATIOS)))
        for i, ratio in enumerate(_RATIOS):
            shape = ratio**doublings
            gains[i], level = np.polyfit(shape, mics, 1, w=1 / noise)
            misfits[i] = (((gains[i] * shape + level - mics) / noise) ** 2).sum()
        return max(float(np.average(gains, weights=np.exp((misfits.min() - misfits) / 2))), 0.0)


def half_sample_error(halves: Sequence[Refit], curve: Curve) -> float:
    """The delete-half jackknife. The first two halves are complements; all else are orthogonal.

    Unlike the delete-one jackknife, it holds for a statistic that jumps, as a pruned tree does.
    """
    freedom = len(halves) - 1 + 2 / len(halves)
    variance = (curve.residuals(halves) ** 2).sum() / freedom
    # So few halves may agree by luck. The scatter of the single scores is known far better, and
    # their sum seldom varies much less than if they were independent.
    scatter = np.var([half.scores for half in halves], axis=0).sum() * len(halves) / freedom
    return float(np.sqrt(max(variance, _LEAST_SHARE * scatter)))


def scatter_ratio(refits: Sequence[Refit], others: Sequence[Refit]) -> float:
    """How much the single scores of `refits` vary, as a share of those of `others`: at most 1."""
    own, theirs = (np.var([one.scores for one in some], axis=0).sum() for some in (refits, others))
    return float(np.sqrt(own / theirs)) if own < theirs else 1.0


def between_runs_error(runs: Sequence[Refit], curve: Curve) -> float:
    """The error owed to lasting differences between a few runs, which blocks of them hide."""
    return float(np.sqrt(curve.residuals(runs).var(ddof=1) / len(runs)))
