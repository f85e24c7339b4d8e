from fractions import Fraction

import pytest

from ecoverify.verify.errors import NotationError
from ecoverify.verify.notation.plain import parse
from ecoverify.verify.notation.size_limits import MAX_DEPTH, MAX_LENGTH, MAX_NODES
from ecoverify.verify.notation.tree import Call, Constant, Name, Number, Power, Product, Relation, Sum

NAMES = ("a", "b", "c", "n", "sigma", "sigma_c", "gamma", "mu", "variance", "w_2", "m4", "N_bar")
a, b, c = Name("a"), Name("b"), Name("c")


def read(text):
    return parse(text, NAMES)


def test_terms_and_factors_keep_their_order_and_signs():
    assert read("b - a + c") == Sum(((1, b), (-1, a), (1, c)))
    assert read("b/a*c") == Product(((1, b), (-1, a), (1, c)))


def test_a_power_binds_tighter_than_a_sign_and_groups_to_the_right():
    assert read("-a^b") == Sum(((-1, Power(a, b)),))
    assert read("a^b**c") == Power(a, Power(b, c))
    assert read("a^-b*c") == Product(((1, Power(a, Sum(((-1, b),)))), (1, c)))


def test_a_chain_keeps_every_relation():
    assert read("a == b ~ c <= a") == Relation((a, b, c, a), ("=", "~", "<="))


@pytest.mark.parametrize("text", ["0.1", ".1", "1e-1", "0.01E+1"])
def test_decimals_are_exact(text):
    assert read(text) == Number(Fraction(1, 10))


@pytest.mark.parametrize("name", ["S", "N", "E", "I", "gamma", "beta", "lambda", "pi", "Phi", "min"])
def test_a_declared_name_wins(name):
    assert parse(name, [name]) == Name(name)


def test_functions_and_constants():
    assert parse("f(a, pi)", ["a"], ["f"]) == Call("f", (a, Constant("pi")))
    assert parse("i", [], imaginary=True) == Constant("i")


@pytest.mark.parametrize(
    ("pasted", "typed"),
    [
        ("1 − γ·σ²", "1 - gamma*sigma^2"),
        ("σ_c⁻¹ × w₂ ÷ m₄", "sigma_c^(-1)*w_2/m4"),
        ("aⁿ⁺¹ ≈ ½", "a^(n + 1) ~ (1/2)"),
        ("√(a + b) ≤ √2", "sqrt(a + b) <= sqrt(2)"),
        ("𝜎 + µ + N̄ – π", "sigma + mu + N_bar - pi"),
        ("\ufeffa\u00a0+\u200b b", "a + b"),
        ("1e−3", "0.001"),
    ],
)
def test_pasted_unicode_reads_as_typed(pasted, typed):
    assert read(pasted) == read(typed)


@pytest.mark.parametrize(
    ("text", "cause", "offset"),
    [
        ("variance = sigam^2", 'unknown name "sigam". Did you mean "sigma"', 11),
        ("variance = sigma.__class__", "not mathematics", 16),
        ("__import__('os')", "unknown name", 0),
        ("a = 9^9^9^9", "number too large", 6),
        ("a = 1e999999999", "number too large", 4),
        ("a = factorial(10^9)", "number too large", 4),
        ("a = (1 + b", "unclosed bracket", 4),
        ("a = (1 + b]", "unclosed bracket", 4),
        ("a = b)", "never opened", 5),
        ("a = 2 b", r'Write "\*"', 6),
        ("a = ab", r'Write "a\*b"', 4),
        ("a = mu(1 - b)", "not a function", 4),
        ("a = 0,5", "decimals", 5),
        ("a = e^b", r"exp\(x\)", 4),
        ("a = sqrt(a, b)", "takes 1 argument, not 2", 4),
        ("a = sqrt", "is a function", 4),
        (r"a = \sigma", 'key "latex"', 4),
        ("a = ⓑ", "not mathematics", 4),
        ("a =", "missing at the end", 3),
        (" ", "empty", 0),
    ],
)
def test_a_refusal_names_the_cause_and_the_place(text, cause, offset):
    with pytest.raises(NotationError, match=cause) as refusal:
        read(text)
    assert refusal.value.offset == offset


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("(" * 10_000 + "a" + ")" * 10_000, f"limit of {MAX_DEPTH} levels"),
        ("-" * 10_000 + "a", f"limit of {MAX_DEPTH} levels"),
        ("a^" * 10_000 + "a", f"limit of {MAX_DEPTH} levels"),
        ("a+" * MAX_NODES + "a", "size limit"),
        ("a" + " " * MAX_LENGTH, "length limit"),
    ],
    ids=["brackets", "signs", "powers", "terms", "length"],
)
def test_limits(text, cause):
    with pytest.raises(NotationError, match=cause):
        read(text)


def test_nesting_up_to_the_limit_is_read():
    assert read("(" * MAX_DEPTH + "a" + ")" * MAX_DEPTH) == a
