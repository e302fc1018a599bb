"""A huge number that stands for no limit gives the answer without one."""

import numpy as np
import pytest

import southwell as sw

RNG = np.random.default_rng(0)
A, B = RNG.normal(size=(20, 8)), RNG.normal(size=20)
HUGE = [1e10, 1e20, 1e50, 1e160, np.finfo(float).max]


@pytest.mark.parametrize("huge", HUGE)
def test_rows_of_a_linear_program(huge):
    P, q = np.zeros((8, 8)), -A[:10].sum(0)
    loose = sw.solve_qp(P, q, np.vstack([A, -A]), np.repeat([1, huge], 20))
    assert loose.objective == pytest.approx(sw.solve_qp(P, q, A, np.ones(20)).objective)


@pytest.mark.parametrize("huge", [1e7, 1e8, 1e9, *HUGE])
def test_bounds_of_a_linear_program(huge):
    G = np.random.default_rng(1).normal(size=(60, 40))
    given = np.zeros((40, 40)), -G[:50].sum(0), G, np.ones(60)
    loose = sw.solve_qp(*given, lb=-huge, ub=huge)
    assert loose.objective == pytest.approx(sw.solve_qp(*given).objective)


@pytest.mark.parametrize("huge", HUGE)
def test_bounds_in_primal_dual(huge):
    loose = sw.primal_dual(A, sw.RowPenalty(target=B, l1=1), bounds=(-huge, huge))
    assert loose.objective == pytest.approx(len(B) * sw.lad(A, B).objective)
