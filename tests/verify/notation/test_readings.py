import tomllib
from pathlib import Path

import pytest

from ecoverify.verify.edits.neighbours import slips
from ecoverify.verify.errors import NotationError
from ecoverify.verify.notation.choices import MAX_READINGS
from ecoverify.verify.notation.plain import parse
from ecoverify.verify.notation.printing import to_latex, to_text
from ecoverify.verify.notation.readings import read, read_display, read_step
from ecoverify.verify.notation.rewriting import rewritten
from ecoverify.verify.notation.tree import Unread, names

CASES = tomllib.loads(Path(__file__).with_name("readings.toml").read_text("utf-8"))


def readings(text):
    step, *premises = text.split(" ;; ")
    return read_step(step, premises)


@pytest.mark.parametrize(("latex", "plain"), CASES["likeliest"].items())
def test_the_likeliest_reading(latex, plain):
    assert to_text(readings(latex)[0].step) == plain


@pytest.mark.parametrize(("latex", "weaker"), CASES["never"].items())
def test_a_weaker_reading_is_no_fallback(latex, weaker):
    numbers = parse(weaker, ["A", "B", "T", "d", "N", "t", "b", "f", "x", "y", "Delta", "v"])
    assert numbers not in [reading.step for reading in readings(latex)]


@pytest.mark.parametrize(("latex", "cause"), CASES["refused"].items())
def test_unknown_notation_is_refused_by_name_and_place(latex, cause):
    with pytest.raises(NotationError, match=cause) as refusal:
        read_step("a = b", ["c = d", latex])
    assert refusal.value.text == 1
    assert 0 <= refusal.value.offset < len(latex)


def test_each_reading_says_what_it_took_and_holds_to_it_in_the_premises():
    found = [
        (to_text(r.step), to_text(r.premises[0]), r.choices[0].words)
        for r in readings("k(x + y) ;; z = k(x - y)")
    ]
    assert found == [
        ("k*(x + y)", "z = k*(x - y)", "k(x - y) is a product"),
        ("k(x + y)", "z = k(x - y)", "k(x - y) is a value of the function k"),
    ]


def test_too_many_readings_are_not_exhaustive():
    found = read(" + ".join(f"{name}(x + y)" for name in "abcklmn"))
    assert len(found) == MAX_READINGS
    assert not found[0].exhaustive


@pytest.mark.parametrize(
    ("display", "statements"),
    [
        (r"a &= b \\ &= c \\ x &= y, \quad z = 1.", ["a = b = c", "x = y", "z = 1"]),
        (r"a &= b \\ & - c \\ -x &= y", ["a = b - c", "-x = y"]),
        (r"H_0: \; a = b \quad \text{for} \quad i = 1, \ldots, n", ["a = b", "condition i = range(1, n)"]),
        (r"a = b \quad (x > 0) \quad \Rightarrow \quad c = d", ["a = b", "condition x > 0", "implies c = d"]),
        (r"&\overset{\eqref{e}}{=} b && \text{by symmetry}", ["... = b"]),
    ],
)
def test_a_display_is_divided(display, statements):
    assert [f"{s.link} {to_text(s.readings[0].tree)}".strip() for s in read_display(display)] == statements


def test_one_unread_side_does_not_hide_the_others():
    (statement,) = read_display(r"a = \foo b = c = d")
    first, unread, *others = statement.readings[0].tree.sides
    assert (type(unread), unread.offset) == (Unread, 4)
    assert [to_text(side) for side in (first, *others)] == ["a", "c", "d"]


@pytest.mark.parametrize(
    "latex",
    [
        r"y = \frac{a x^2 - b}{2 (1 + x)} - e^{-k t} \sqrt{\alpha x}",
        r"\bar{y} = \sum_{i=1}^n (x_i - \mu)^2 + \int_0^a 3 t \, dt",
        r"y = -\tfrac12 \ln x + \beta\gamma / c",
    ],
)
def test_an_edit_in_the_authors_latex_reads_as_the_edit(latex):
    reading = read(latex)[0]
    for edit in slips(reading.tree, names(reading.tree)):
        start, end, text = rewritten(latex, reading.tree, edit.relation, reading.notation)
        again = [to_latex(each.tree) for each in read(latex[:start] + text + latex[end:])]
        assert flat(to_latex(edit.relation)) in map(flat, again), (edit.change, text)


def flat(latex):
    return latex.replace(r"\cdot", "").replace(r"\,", "").replace(" ", "")
