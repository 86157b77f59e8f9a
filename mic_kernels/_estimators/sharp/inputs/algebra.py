"""Small least-squares problems. No BLAS is called, as its threads would change the last bits."""

from collections.abc import Iterator

import numpy as np

from ...._compiling import compiled

_COLLINEAR = 1e-9


@compiled
def mean_products(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted mean of each row's outer product with itself."""
    width = rows.shape[1]
    products = np.zeros((width, width))
    whole = len(rows) - len(rows) % 4
    for row in range(0, whole, 4):
        a, b, c, d = rows[row], rows[row + 1], rows[row + 2], rows[row + 3]
        for i in range(width):
            p, q = weights[row] * a[i], weights[row + 1] * b[i]
            r, s = weights[row + 2] * c[i], weights[row + 3] * d[i]
            for j in range(min((i | 15) + 1, width)):  # the lower triangle, in whole vectors
                products[i, j] += (p * a[j] + q * b[j]) + (r * c[j] + s * d[j])
    for i in range(width):
        for j in range((i | 15) + 1, width):
            products[i, j] = products[j, i]
    for row in range(whole, len(rows)):
        for i in range(width):
            for j in range(width):
                products[i, j] += weights[row] * rows[row, i] * rows[row, j]
    return products / weights.sum()


def eliminate(products: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Regress the later columns on the first, then on the first two, and so on.

    Yields, after each step, the combination of columns that is each one's residual, and the mean
    squares of those residuals. The next step overwrites both.
    """
    left, residuals = products.copy(), np.eye(len(products))
    for column in range(len(products)):
        if left[column, column] > _COLLINEAR * products[column, column] + 1e-30:
            factors = left[column + 1 :, column] / left[column, column]
            residuals[column + 1 :] -= np.outer(factors, residuals[column])
            left[column + 1 :] -= np.outer(factors, left[column])
        yield residuals, np.diag(left)


@compiled
def bounded_regression(products: np.ndarray, least: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Regress the last column on the others, with coefficients of at least `least`."""
    solution = start.copy()
    for _ in range(300):
        for i in range(len(solution)):
            if products[i, i] > 0.0:
                slope = products[i, -1]
                for j in range(len(solution)):
                    slope -= products[i, j] * solution[j]
                solution[i] = max(solution[i] + slope / products[i, i], least[i])
    return solution
