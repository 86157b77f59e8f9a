"""The weights with which several predictions of held-out observations are best mixed."""

import numpy as np

from ..inputs.algebra import eliminate

_PRIOR_COUNT = 1.0  # for each expert; experts that cannot be told apart are then averaged
_EM_ROUNDS, _NEWTON_ROUNDS = 5, 40


def mixing_weights(probabilities: np.ndarray) -> np.ndarray:
    """The posterior mode of the weights; `probabilities` is (observations, experts).

    EM alone needs thousands of rounds when experts are alike, so Newton's method takes over.
    """
    observations, experts = probabilities.shape
    probabilities = np.ascontiguousarray(probabilities.T) + 1e-300
    total = observations + _PRIOR_COUNT * experts
    weights = np.full(experts, 1 / experts)
    for turn in range(_EM_ROUNDS + _NEWTON_ROUNDS):
        shares = probabilities * weights[:, None]
        shares /= shares.sum(axis=0)
        counts = shares.sum(axis=1) + _PRIOR_COUNT
        if turn < _EM_ROUNDS:
            weights = counts / total
            continue
        system = np.zeros((experts + 1, experts + 1))
        system[:-1, :-1] = (shares[:, None] * shares).sum(axis=2)
        system[:-1, :-1] += _PRIOR_COUNT * np.eye(experts)
        system[-1, :-1] = system[:-1, -1] = counts - total * weights
        *_, (residuals, _) = eliminate(system)
        change = -residuals[-1, :-1]  # as a share of each weight
        weights = weights * (1 + change / max(1.0, -change.min() / 0.8))
        weights /= weights.sum()
        if np.abs(change).max() < 1e-3:
            break
    return weights
