"""Random true steps hold and their slipped twins fail, after they are printed as LaTeX and read back.

SymPy makes each right side, and exact arithmetic at a point tells which twins are false.
"""

import pytest
import sympy as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ecoverify.verify.edits.neighbours import slips
from ecoverify.verify.evaluation.symbolic import from_sympy, to_sympy
from ecoverify.verify.notation.printing import to_latex
from ecoverify.verify.notation.readings import read_step
from ecoverify.verify.notation.tree import Relation
from ecoverify.verify.steps import Setting, decide, repairs
from ecoverify.verify.steps.policy import FOR_MANUSCRIPTS

a, b, x, y, n, k = SYMBOLS = sp.symbols("a b x y n k")
NAMES = {symbol.name: symbol for symbol in SYMBOLS}
POINT = {a: sp.Rational(7, 3), b: sp.Rational(11, 5), x: sp.Rational(13, 17), n: 5}

leaves = st.sampled_from([a, b, x, x, x**2, sp.Integer(2), sp.Integer(3)])
polynomials = st.recursive(
    leaves, lambda inner: st.builds(sp.Add, inner, inner) | st.builds(sp.Mul, inner, inner), max_leaves=5
).filter(lambda polynomial: polynomial.has(x))

# Each gives the left side, the right side, and the value of y that a premise states.
KINDS = {
    "expansion": lambda p, q: (sp.Mul(p + 1, q - 1, evaluate=False), sp.expand((p + 1) * (q - 1)), None),
    "premise": lambda p, q: (y * q + y**2, sp.expand(p * q + p**2), p),
    "derivative": lambda p, q: (sp.Derivative(p * sp.exp(q / 9), x), sp.diff(p * sp.exp(q / 9), x), None),
    "integral": lambda p, q: (
        sp.Integral(p + q, (x, 0, a)),
        sp.Poly(p + q, x).integrate().as_expr().subs(x, a),
        None,
    ),
    "sum": lambda p, q: (
        sp.Sum(q.subs(x, k) - q.subs(x, k - 1), (k, 1, n)),
        q.subs(x, n) - q.subs(x, 0),
        None,
    ),
}


def outcome_of(step, premises):
    reading = read_step(to_latex(step), [to_latex(premise) for premise in premises])[0]
    return decide(reading.step, reading.premises, Setting(policy=FOR_MANUSCRIPTS)), reading


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=10, derandomize=True, deadline=None, database=None)
@given(p=polynomials, q=polynomials, pick=st.integers(0, 99))
def test_a_true_step_holds_and_its_twin_fails_and_is_repaired(kind, p, q, pick):
    left, right, stated = KINDS[kind](p, q)
    step = Relation((from_sympy(left, NAMES), from_sympy(right, NAMES)), ("=",))
    premises = [] if stated is None else [Relation((from_sympy(y, NAMES), from_sympy(stated, NAMES)), ("=",))]
    assert outcome_of(step, premises)[0].verdict == "holds"

    twins = [edit for edit in slips(step, "abx") if edit.path[:1] == (1,) and edit.kind == "sign"]
    assume(twins)
    twin = twins[pick % len(twins)].relation
    assume(abs((to_sympy(twin.sides[1], NAMES) - right).subs(POINT).n()) > 1e-9)
    outcome, reading = outcome_of(twin, premises)
    assert outcome.verdict == "fails"
    mended = repairs(reading.step, reading.premises, Setting(policy=FOR_MANUSCRIPTS), most=1)
    assert mended and mended[0].kind == "sign"
