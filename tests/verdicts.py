"""What the tests of verdicts share."""

import warnings

import numpy as np

import abfcore as abf


def quietly(*terms, **options):
    with warnings.catch_warnings(action="ignore", category=abf.ConvergenceWarning):
        return abf.minimize(*terms, **options)


def assert_honest(result, optimum):
    """It may fall short, if its status and gap own up to that."""
    assert result.status not in ("infeasible", "diverged"), result.message
    if result.success:
        np.testing.assert_allclose(result.fun, optimum, rtol=1e-6)
    if result.gap is not None:
        assert result.fun - result.gap <= optimum + 1e-7 * abs(optimum)


def assert_optimal(result, optimum):
    assert result.success, result.message
    assert_honest(result, optimum)


def trend(rng, degree, rows=400):
    """Powers 1 to `degree` of a year, and of the same year centred. With a column of ones they
    span the same space, and both are exact."""
    year = rng.integers(1990, 2021, (rows, 1)).astype(float)
    powers = np.arange(1, degree + 1)
    return year**powers, ((year - 2005) / 8) ** powers


def with_ones(X):
    return np.column_stack([np.ones(len(X)), X])
