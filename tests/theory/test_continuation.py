import numpy as np
import pytest
import sympy as sp

from ecoverify.theory.continuation import compile_system, differenced, newton, track

x, y, p = sp.symbols("x y p")
SYSTEMS = [
    compile_system([], [x**2 - p, y - 2], [x, y], [p]),
    differenced(lambda u, p: np.array([u[0] ** 2 - p[0], u[1] - 2])),
]


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_point_with_no_root_does_not_spoil_the_others(system):
    found = newton(system, np.ones((2, 4)), np.array([[4.0, -1.0, np.nan, 9.0]]), 30)
    np.testing.assert_allclose(found, [[2, np.nan, np.nan, 3], [2, np.nan, np.nan, 2]])


def test_a_complex_start_finds_a_complex_root():
    assert newton(SYSTEMS[0], np.array([[0.1 + 1j], [0]]), np.array([[-4.0]]), 30)[0, 0] == pytest.approx(2j)


def test_a_lost_solution_ends_at_its_fold():
    _, t = track(SYSTEMS[0], np.array([[1.0], [2.0]]), lambda t, _: 1 - 2 * t[None])
    assert t == pytest.approx([0.5], abs=0.01)
