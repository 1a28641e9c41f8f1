"""The driver for operators and for the caller's own functions."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
import scipy.special
from catalogue import A, B
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import abfcore as abf

FAR_LINEAR = {
    "huber": lambda r: (scipy.special.huber(1, r).sum(), r.clip(-1, 1)),
    "log cosh": lambda r: (np.logaddexp(r, -r).sum(), np.tanh(r)),
    "hyperbola": lambda r: (np.hypot(1, r).sum(), r / np.hypot(1, r)),
}


@pytest.mark.parametrize("function", FAR_LINEAR.values(), ids=FAR_LINEAR)
@pytest.mark.parametrize("size", [1, 7])
@pytest.mark.parametrize("distance", [30, 4e3, 1e6])
def test_a_function_that_is_linear_far_out(function, size, distance, rng):
    centre = distance * rng.uniform(-1, 1, size)
    result = abf.minimize(abf.Smooth(lambda x: function(x - centre)), None, np.zeros(size))
    assert_allclose(result.x, centre, atol=1e-7 * distance)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_a_step_lost_in_the_rounding_of_x_certifies_nothing(unit):
    f = abf.Smooth(lambda x: (np.sum((x / unit - 3) ** 2) / 2, (x / unit - 3) / unit))
    shifted = abf.Shifted(abf.L2Norm(0.5 / unit), np.array([unit]))
    assert abf.minimize(f, shifted, [0.0]).x == pytest.approx(2.5 * unit, rel=1e-6, abs=0)
    from_minimum_of_f = abf.minimize(f, abf.LInfNorm(0.5 / unit), [3 * unit])
    assert from_minimum_of_f.x == pytest.approx(2.5 * unit, rel=1e-6, abs=0)


def test_an_operator_with_a_very_uneven_diagonal():
    units = 10.0 ** np.array([-9, 0, 9, 3, -4, 1])
    f = abf.Quadratic(aslinearoperator((A * units).T @ (A * units)), -B @ A * units)
    assert_allclose(abf.minimize(f).x * units, np.linalg.lstsq(A, B)[0], atol=1e-6)
