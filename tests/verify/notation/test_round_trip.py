from fractions import Fraction

import mpmath
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ecoverify.verify.errors import NotationError
from ecoverify.verify.evaluation.evaluate import evaluate_mp
from ecoverify.verify.notation.functions import FUNCTIONS
from ecoverify.verify.notation.latex.reader import read_latex
from ecoverify.verify.notation.plain import parse
from ecoverify.verify.notation.printing import to_latex, to_text
from ecoverify.verify.notation.readings import read
from ecoverify.verify.notation.size_limits import Gauge
from ecoverify.verify.notation.tree import (
    Apply,
    At,
    Call,
    Constant,
    Derivative,
    Indexed,
    Integral,
    Limit,
    Matrix,
    Name,
    Number,
    Power,
    Product,
    Reduction,
    Relation,
    children,
    integer,
    product_of,
    sum_of,
    with_children,
)

NAMES = (
    "x",
    "e",
    "d",
    "S",
    "gamma",
    "Gamma_2",
    "sigma_c",
    "N_bar",
    "q_star",
    "m4",
    "mean_N",
    "variance",
    "phi",
)
SYMBOLS = {"mean_N": r"\langle N \rangle", "phi": "S^*/M"}
VALUES = {name: mpmath.mpf(index + 2) / 17 for index, name in enumerate(NAMES)}
SIGNS = st.sampled_from([1, -1])
LEAVES = st.sampled_from(
    [
        *map(Name, NAMES),
        *(Number(Fraction(text)) for text in ("1", "2", "13", "0.25", "1e-9", "2.5e12")),
        Constant("pi"),
    ]
)


def compounds(parts):
    signed = st.lists(st.tuples(SIGNS, parts), min_size=1, max_size=3)
    calls = st.builds(
        lambda name, *given: Call(name, given[: FUNCTIONS[name].least]),
        st.sampled_from(list(FUNCTIONS)),
        *[parts] * 4,
    )
    return signed.map(sum_of) | signed.map(product_of) | st.builds(Power, parts, parts) | calls


def admitted(tree):
    try:
        Gauge().admit(tree, None)
    except NotationError:
        return False
    return True


TREES = st.recursive(LEAVES, compounds, max_leaves=12).filter(admitted)
MANY = settings(max_examples=100)


def from_latex(latex):
    return read_latex(latex, NAMES, {latex: name for name, latex in SYMBOLS.items()}).tree


@MANY
@given(TREES)
def test_text_reads_back_as_the_same_tree(tree):
    assert parse(to_text(tree), NAMES) == tree


@pytest.mark.slow
@MANY
@given(TREES)
def test_latex_reads_back_with_the_same_value(tree):
    again = from_latex(to_latex(tree, SYMBOLS))
    with mpmath.workdps(60):
        value = evaluate_mp(tree, VALUES)
        assume(mpmath.isfinite(value))
        assert mpmath.almosteq(evaluate_mp(again, VALUES), value, 1e-20)


@given(TREES, st.sampled_from([")", "}", "(", "{", "+", r"\foo", "@", "^"]))
def test_nothing_after_an_equation_is_dropped(tree, junk):
    for reader, text in (
        (from_latex, to_latex(tree, SYMBOLS)),
        (lambda text: parse(text, NAMES), to_text(tree)),
    ):
        try:
            found = reader(f"{text} {junk}")
        except NotationError:
            continue
        raise AssertionError(f"{text} {junk} was read as {to_text(found)}")


X, K, T = Name("x"), Name("k"), Name("t")
SYMBOLS_IN_STEPS = st.sampled_from(
    [
        X,
        T,
        Name("alpha"),
        integer(2),
        Indexed("y", (K,)),
        Indexed("A", (K, Name("j"))),
        Apply("f", (X,), primes=1),
    ]
)


def operations(parts):
    signed = st.lists(st.tuples(SIGNS, parts), min_size=2, max_size=3)
    forms = [
        lambda a, b: Reduction("sum", a, "k", integer(1), b),
        lambda a, b: Reduction(
            "product", a, "k", integer(0), Name("n"), (Relation((K, integer(2)), ("!=",)),)
        ),
        lambda a, b: Integral(a, "x", b, Constant("inf")),
        lambda a, b: At(a, "x", b, integer(0)),
        lambda a, b: Limit(a, "t", b, 1),
        lambda a, b: Derivative(a, X, integer(2), True),
        lambda a, b: Apply("g", (a, b), ";"),
        lambda a, b: Matrix(((a, b), (b, a))),
        lambda a, b: Call("mean", (Call("given", (a, b)),)),
        lambda a, b: Call("cov", (a, b)),
        lambda a, b: Call("transpose", (a,)),
        lambda a, b: Call("log", (a,)),
        lambda a, b: Power(a, integer(3)),
    ]
    built = st.builds(lambda form, a, b: form(a, b), st.sampled_from(forms), parts, parts)
    return signed.map(sum_of) | signed.map(product_of) | built


STEPS = st.recursive(SYMBOLS_IN_STEPS, operations, max_leaves=6).filter(admitted)


def flattened(node):
    """LaTeX does not show how factors were grouped."""
    node = with_children(node, [flattened(child) for child in children(node)])
    if not isinstance(node, Product):
        return node
    factors = [
        (outer * inner, part)
        for outer, factor in node.factors
        for inner, part in (factor.factors if isinstance(factor, Product) else ((1, factor),))
    ]
    return product_of(factor for factor in factors if factor != (1, integer(1)))


@pytest.mark.slow
@MANY
@given(STEPS)
def test_the_notation_of_steps_reads_back(tree):
    assert read(to_text(tree), plain=True)[0].tree == tree
    assert flattened(tree) in [flattened(reading.tree) for reading in read(to_latex(tree))]
