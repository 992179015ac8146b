import numpy as np
import pytest

from fieldlife.estimators.bounds import Band
from fieldlife.reliability.curve import Curve, evaluate


def test_a_sliver_of_a_failure_has_the_bound_of_no_failure():
    # 10,000 units, and a claim whose uncertain mileage puts a billionth of it below 50 miles.
    edges, hazard = np.array([0.0, 50, 5000]), np.array([0, 1e-13, 1e-3])
    shifts = np.array([[0, 1e-9, 1e-5]])
    at_risk = np.full(3, 1e4)
    curve = Curve(
        edges, hazard, np.sqrt(hazard / 1e4)[None], shifts, at_risk, 1 / at_risk, 5e3, 5e3
    )
    # With no failure in n units, the exact bound is a hazard of -ln(0.025) / n.
    assert 1 - evaluate(curve, edges[1:2], Band()).lower[0] == pytest.approx(3.689e-4, rel=0.02)
