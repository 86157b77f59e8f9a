"""Adam in the eigenvectors of a matrix's gradient covariances, by rows and by columns.

This is SOAP (Vyas and others, 2024). No BLAS is called, as its threads would change the last bits.
"""

import numpy as np
from numba import njit

from ..._compiling import compiled
from ..._estimators.sharp.network.lanes import (
    LANES,
    Lanes,
    broadcast,
    load,
    multiply_add,
    splat,
    store,
)

_MOMENTUM, _MEMORY = 0.9, 0.99
_OBSERVE_EVERY, _ROTATE_EVERY = 4, 40


class Soap:
    """Turns the gradients of one matrix, whose sides are multiples of 4, into directions."""

    def __init__(self, rows: int, columns: int) -> None:
        self._steps = 0
        self._mean, self._square = np.zeros((2, rows, columns), np.float32)
        self._covariances = [np.zeros((n, n), np.float32) for n in (rows, columns)]
        self._bases = [np.eye(n, dtype=np.float32) for n in (rows, columns)]  # a vector a row
        self._transposed = list(self._bases)

    def direction(self, gradient: np.ndarray, out: np.ndarray) -> None:
        self._steps += 1
        early = self._steps < _ROTATE_EVERY
        if early or self._steps % _OBSERVE_EVERY == 0:
            _observe(gradient, *self._covariances)
        if self._steps % (5 if early else _ROTATE_EVERY) == 0:
            self._rotate()
        renewal = max(1 / self._steps, 1 - _MEMORY)
        (left, right), (left_back, right_back) = self._bases, self._transposed
        _step(gradient, left, right, left_back, right_back, self._mean, self._square, renewal, out)

    def _rotate(self) -> None:
        """One step of orthogonal iteration towards the eigenvectors."""
        mean, turns = _product(_product(self._transposed[0], self._mean), self._bases[1]), []
        for side, covariance in enumerate(self._covariances):
            old = self._bases[side]
            images = _product(old, covariance / (np.trace(covariance) + np.float32(1e-20)))
            images += np.float32(1e-6) * old
            order = np.argsort(-(images * old).sum(axis=1), kind="stable")
            self._bases[side] = _orthonormal(images[order].astype(np.float64)).astype(np.float32)
            self._transposed[side] = self._bases[side].T.copy()
            turns.append(_product(old, self._transposed[side]) ** 2)
        self._mean = _product(_product(self._bases[0], mean), self._transposed[1])
        self._square = _product(_product(turns[0].T.copy(), self._square), turns[1])


@compiled
def _observe(gradient: np.ndarray, by_rows: np.ndarray, by_columns: np.ndarray) -> None:
    flipped = np.empty((gradient.shape[1], len(gradient)), np.float32)
    for i in range(len(gradient)):
        for j in range(gradient.shape[1]):
            flipped[j, i] = gradient[i, j]
    _fade_and_add(by_rows, np.float32(0.95), _product(gradient, flipped))
    _fade_and_add(by_columns, np.float32(0.95), _product(flipped, gradient))


@compiled
def _fade_and_add(matrix: np.ndarray, kept: np.float32, new: np.ndarray) -> None:
    for i in range(len(matrix)):
        for j in range(matrix.shape[1]):
            matrix[i, j] = matrix[i, j] * kept + new[i, j]


@compiled
def _step(
    gradient: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    left_transposed: np.ndarray,
    right_transposed: np.ndarray,
    mean: np.ndarray,
    square: np.ndarray,
    renewal: float,
    out: np.ndarray,
) -> None:
    rotated = _product(_product(left, gradient), right_transposed)
    _adam(rotated, mean, square, renewal)
    _set_product(_product(left_transposed, rotated), right, out)


@compiled(error_model="numpy")
def _adam(gradient: np.ndarray, mean: np.ndarray, square: np.ndarray, renewal: float) -> None:
    """Overwrite `gradient` with the step."""
    pull, renew, tiny = np.float32(1 - _MOMENTUM), np.float32(renewal), np.float32(1e-9)
    for i in range(len(gradient)):
        for j in range(gradient.shape[1]):
            slope = gradient[i, j] + tiny  # keeps the averages clear of slow subnormals
            mean[i, j] += pull * (slope - mean[i, j])
            square[i, j] += renew * (slope * slope - square[i, j])
            gradient[i, j] = mean[i, j] / np.sqrt(square[i, j] + np.float32(1e-6))


@compiled
def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    out = np.empty((len(left), right.shape[1]), np.float32)
    _set_product(left, right, out)
    return out


@compiled
def _set_product(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    inner, columns = right.shape
    if columns >= LANES:
        _multiply(left, right, out)
        return
    wide, wide_out = np.zeros((inner, LANES), np.float32), np.empty((len(left), LANES), np.float32)
    for k in range(inner):
        for j in range(columns):
            wide[k, j] = right[k, j]
    _multiply(left, wide, wide_out)
    for i in range(len(left)):
        for j in range(columns):
            out[i, j] = wide_out[i, j]


@njit(forceinline=True)
def _four_terms(left: np.ndarray, at: int, rows: tuple[Lanes, ...]) -> Lanes:
    total = multiply_add(broadcast(left, at), rows[0], broadcast(left, at + 1) * rows[1])
    total = multiply_add(broadcast(left, at + 2), rows[2], total)
    return multiply_add(broadcast(left, at + 3), rows[3], total)


@compiled(_nrt=False)
def _multiply(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """For LANES columns or more. The last lanes of a row may overlap those before."""
    inner, columns = right.shape
    for i in range(0, len(left), 2):
        for start in range(0, columns, LANES):
            j = min(start, columns - LANES)
            upper = lower = splat(0.0)
            for k in range(0, inner, 4):
                at = k * columns + j
                rows = (
                    load(right, at),
                    load(right, at + columns),
                    load(right, at + 2 * columns),
                    load(right, at + 3 * columns),
                )
                upper = upper + _four_terms(left, i * inner + k, rows)
                lower = lower + _four_terms(left, (i + 1) * inner + k, rows)
            store(out, i * columns + j, upper)
            store(out, (i + 1) * columns + j, lower)


@compiled(error_model="numpy")
def _orthonormal(rows: np.ndarray) -> np.ndarray:
    """Gram and Schmidt's method, in place."""
    for i in range(len(rows)):
        for k in range(i + 1):
            overlap = 0.0
            for j in range(rows.shape[1]):
                overlap += rows[i, j] * rows[k, j]
            factor = overlap if k < i else 1.0 - 1.0 / np.sqrt(overlap + 1e-300)
            for j in range(rows.shape[1]):
                rows[i, j] -= factor * rows[k, j]
    return rows
