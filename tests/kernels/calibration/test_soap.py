import numpy as np
import pytest

from mic_kernels.calibration._likelihood.soap import Soap, _product


@pytest.mark.parametrize("columns", [4, 12, 16, 20, 44, 48])
def test_products_are_numpys_at_every_width(columns):
    rng = np.random.default_rng(columns)
    left = rng.standard_normal((12, 28), np.float32)
    right = rng.standard_normal((28, columns), np.float32)
    np.testing.assert_allclose(_product(left, right), left @ right, atol=1e-5)


@pytest.mark.parametrize("shape", [(4, 8), (12, 20)])
def test_it_solves_an_ill_conditioned_regression(shape):
    rng = np.random.default_rng(0)
    turn = np.linalg.qr(rng.standard_normal((shape[1], shape[1])))[0]
    curvature = turn * np.geomspace(1, 1e-3, shape[1]) @ turn.T
    truth = rng.standard_normal(shape)
    weights, direction = np.zeros((2, *shape), np.float32)
    optimiser = Soap(*shape)
    for step in range(1000):
        optimiser.direction(((truth - weights) @ curvature).astype(np.float32), direction)
        weights += 0.1 * (1 - step / 1000) * direction
    np.testing.assert_allclose(weights, truth, atol=0.02)
