import sympy as sp

from ecoverify.theory.derivation import Derivation, collect, numerator, on_right, substitute

a, b, x = sp.symbols("a b x")


def test_each_line_is_computed_from_the_one_before():
    derivation = (
        Derivation("A fixed point")
        .assume("Take it on trust", sp.Eq(x, 1 / (a - b * x)))
        .then("Set b = 1", substitute(b, 1))
        .then("Clear denominators", numerator)
        .then("Collect", collect(x))
    )
    assert [step.assumed for step in derivation.steps] == [True, False, False, False]
    assert derivation.steps[1].result == sp.Eq(x, 1 / (a - x))
    assert derivation.result == sp.Eq(-(x**2) + a * x - 1, 0)


def test_continuing_leaves_the_start_unchanged():
    start = Derivation("Start").define("A definition", a + b)
    longer = start.titled("Longer").then("Double it", lambda line: 2 * line)
    assert (start.title, start.result) == ("Start", a + b)
    assert (longer.title, longer.steps[0], longer.result) == ("Longer", start.steps[0], 2 * a + 2 * b)


def test_an_equation_whose_sides_become_equal_stays_an_equation():
    assert on_right(sp.expand)(sp.Eq(a * x + b * x, x * (a + b), evaluate=False)).rhs == a * x + b * x
