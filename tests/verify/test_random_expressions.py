"""The derivation and the simulation share only the expression, so their agreement tests both."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import HealthCheck, Phase, assume, given, seed, settings
from hypothesis import strategies as st

from ecoverify.theory.random_matrices.ensembles import NoInverse, NotDerivable, exact, number
from ecoverify.theory.random_matrices.traces import derive_traces
from ecoverify.verify.problem.matrices.derive_input import read_expression
from ecoverify.verify.problem.matrices.for_simulator import draws_of

MATRICES = {
    "X": "iid(n, c*n)",
    "Y": "iid(c*n, 3*n/4)",
    "Q": "iid(n, n)",
    "W": "wigner(n)",
    "A": "elliptic(n, g)",
    "D": "diagonal(n, [1, 2], [1/4, 3/4])",
    "E": "diagonal(c*n, [-1, 1], [1/2, 1/2])",
}
LEAVES = ["A", "W", "Q", "D", "A^T", "X*E*X^T", "X*Y*Y^T*X^T"]
FORMS = [
    "({0} + {1})",
    "({0} - s*{1})",
    "{0}*{1}",
    "({0})^T*{1}",
    "(2*I + s*{0})^-1*{1}",
    "({0}*({0})^T + I)^-1",
]


@st.composite
def matrices(draw, depth=2):
    if depth == 0:
        return draw(st.sampled_from(LEAVES))
    return draw(st.sampled_from(FORMS)).format(
        draw(matrices(depth - 1)), draw(matrices(draw(st.integers(0, depth - 1))))
    )


@pytest.mark.slow
@seed(14)
@settings(
    max_examples=20,
    deadline=None,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
@given(
    matrices(),
    st.sampled_from(["{0}", "{0}*({0})^T"]),
    st.sampled_from([0.5, 1, 1.5]),
    st.sampled_from([-1, 0, 0.6]),
)
def test_a_random_expression_is_derived_as_it_is_simulated(matrix, form, c, g):
    point = {"c": c, "g": g, "s": 0.2, "n": 96}
    (_, trace), ensembles = read_expression(f"tr({form.format(matrix)})/n", MATRICES)
    used = {s: point[s.name] for s in (*ensembles.parameters, *trace.free_symbols & {sp.Symbol("s")})}
    try:
        limit = derive_traces(trace, ensembles, used, seconds=0.05)
    except (NoInverse, NotDerivable):
        assume(False)
    draws = np.array(draws_of(("value", trace), ensembles, point, 6, seed=0))
    # The bias at this size is of order 1/n, as is the scatter of single draws.
    assert abs(draws.mean() - limit.value) <= 0.03 * abs(limit.value) + 3 * draws.std() + 1e-9
    values = {**limit.point, **{x: exact(value) for x, value in limit.unknowns.items()}}
    for line in limit.system:
        terms = [number(term, values) for term in (*sp.Add.make_args(line.lhs), -line.rhs)]
        assert abs(sum(terms)) <= 1e-7 * sum(map(abs, terms)) + 1e-10
