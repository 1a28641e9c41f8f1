"""Properties of random problems. stress.py draws them and holds the oracle."""

import numpy as np
import pytest
import stress
from hypothesis import given, settings
from hypothesis import strategies as st

from abfcore._core import native

seeds = given(st.integers(0, 2**32))
seeded = settings(max_examples=150, deadline=None, derandomize=True, database=None)


@seeded
@seeds
def test_success_and_gap_are_true(seed):
    assert not stress.judge(seed).startswith("FALSE")


@seeded
@seeds
def test_answer_ignores_units_order_storage_and_simd_path(seed):
    rng = np.random.default_rng(seed)
    case = stress.draw_case(rng)
    case.ridge = 0.1  # makes the minimiser unique
    results, chosen = [], native.simd_path()
    try:
        for path in native.simd_paths() * 2:
            native.use_simd_path(path)
            results.append(stress.solve_in_disguise(case, rng, tol=1e-12))
    finally:
        native.use_simd_path(chosen)
    for result in results:
        assert result.success
        assert result.x == pytest.approx(results[0].x, abs=1e-4)
