from fractions import Fraction

import mpmath
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ecoverify.verify.errors import NotationError
from ecoverify.verify.notation.evaluate import evaluate_mp
from ecoverify.verify.notation.functions import FUNCTIONS
from ecoverify.verify.notation.latex.reader import parse_latex
from ecoverify.verify.notation.plain import parse
from ecoverify.verify.notation.printing import to_latex, to_text
from ecoverify.verify.notation.size_limits import Gauge
from ecoverify.verify.notation.tree import Call, Constant, Name, Number, Power, product_of, sum_of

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
    return parse_latex(latex, NAMES, {latex: name for name, latex in SYMBOLS.items()})


@MANY
@given(TREES)
def test_text_reads_back_as_the_same_tree(tree):
    assert parse(to_text(tree), NAMES) == tree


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
    for read, text in (
        (from_latex, to_latex(tree, SYMBOLS)),
        (lambda text: parse(text, NAMES), to_text(tree)),
    ):
        try:
            found = read(f"{text} {junk}")
        except NotationError:
            continue
        raise AssertionError(f"{text} {junk} was read as {to_text(found)}")
