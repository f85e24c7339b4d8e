import pytest

from ecoverify.verify.notation.plain import parse
from ecoverify.verify.notation.printing import MARK_END, MARK_START, Highlight, to_latex, to_text

NAMES = ("a", "b", "c", "sigma_c", "N_bar", "q_star", "m4", "surviving_fraction", "phi")


@pytest.mark.parametrize(
    "text", ["a - (b - c)", "a/(b*c)", "(a^b)^c", "(-a)^2", "-a^2", "a = 0.25*b ~ 1e-9", "max(a, -b) <= 1e20"]
)
def test_tidy_text_prints_as_it_was_typed(text):
    assert to_text(parse(text, NAMES)) == text


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("sigma_c^2/(1 - a)", r"\frac{\sigma_{c}^{2}}{1 - a}"),
        ("N_bar*q_star^2*m4", r"\bar{N} {q^{*}}^{2} m_{4}"),
        ("surviving_fraction ~ 1", r"\mathrm{surviving\_fraction} \approx 1"),
        ("a*2", r"a \cdot 2"),
        ("a*(-b)", r"a \cdot (-b)"),
        ("exp(-a/2)", r"\mathrm{e}^{-a/2}"),
        ("log(a)^2", r"(\log(a))^{2}"),
        ("(1 + a/b)^2", r"\left(1 + \frac{a}{b}\right)^{2}"),
        ("2.5e-9", r"2.5 \times 10^{-9}"),
    ],
)
def test_latex(text, latex):
    assert to_latex(parse(text, NAMES)) == latex


def test_the_authors_symbols_are_used_and_held_together():
    assert to_latex(parse("a*phi^2", NAMES), {"a": r"\alpha", "phi": "S/M"}) == r"\alpha (S/M)^{2}"


def test_a_mark_picks_one_of_two_equal_terms():
    tree = parse("a^2 - a^2", NAMES)
    second = tree.terms[1][1]
    assert to_text(tree, mark=Highlight(second)) == f"a^2 - {MARK_START}a^2{MARK_END}"
    assert to_latex(tree, mark=Highlight(second, signed=True)) == r"a^{2} \boxed{- a^{2}}"
