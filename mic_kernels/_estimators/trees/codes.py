"""The Krichevsky-Trofimov code length, by which a context tree chooses its shape."""

import math

import numpy as np
from numba import njit

# Exact ties are common at small counts and must stop at the parent whatever the rounding.
TIE = 1e-9
LOG2_E = math.log2(math.e)
_TABULATED = 1024
_LOG_GAMMA_HALF = math.lgamma(0.5)
_LOG2_GAMMA = LOG2_E * np.array(
    [[math.lgamma(n + 0.5) - _LOG_GAMMA_HALF, math.lgamma(n + 1.0)] for n in range(_TABULATED)]
)


@njit(forceinline=True)
def log2_kt(zeros: int, ones: int) -> float:
    total = zeros + ones
    if total < _TABULATED:
        return (
            _LOG2_GAMMA[np.uint64(zeros), 0]
            + _LOG2_GAMMA[np.uint64(ones), 0]
            - _LOG2_GAMMA[np.uint64(total), 1]
        )
    halves = math.lgamma(zeros + 0.5) + math.lgamma(ones + 0.5) - 2 * _LOG_GAMMA_HALF
    return LOG2_E * (halves - math.lgamma(total + 1.0))
