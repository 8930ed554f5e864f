import numpy as np
import pytest

from storagegym.agents.forecasting.ridge import ridge


def test_ridge_equals_least_squares_with_a_row_for_each_penalty():
    random = np.random.default_rng(0)
    inputs, targets, weights = (
        random.normal(size=(30, 4)),
        random.normal(size=30),
        random.random(30),
    )
    rows = np.vstack([inputs * np.sqrt(weights)[:, np.newaxis], 3 * np.eye(4)])
    expected = np.linalg.lstsq(rows, np.append(targets * np.sqrt(weights), np.zeros(4)))[0]
    assert ridge(inputs, targets, 9.0, weights) == pytest.approx(expected)
