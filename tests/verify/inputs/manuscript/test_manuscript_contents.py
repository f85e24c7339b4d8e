import codecs
import json
from itertools import pairwise

import pytest

from ecoverify.verify.errors import EcoverifyError
from ecoverify.verify.inputs.manuscript.formulas import references
from ecoverify.verify.inputs.manuscript.reader import read_contents, read_manuscript
from ecoverify.verify.inputs.manuscript.tex import tokens


def shown(path):
    """Each formula as line:text, a display in brackets, and a broken one as a question mark."""
    return [
        f"{f.line}:" + ("?" if f.fault else f"[{f.text.strip()}]" if f.display else f.text.strip())
        for f in read_contents(path).formulas
    ]


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        (
            "a.tex",
            "$a$ \\(b\\) 5\\$\n$$c$$ \\[d\\]\n% $e$\n$f$$g$",
            ["1:a", "1:b", "2:[c]", "2:[d]", "4:f", "4:g"],
        ),
        ("a.tex", r"$a \text{ if $b$}$ \newcolumntype{C}{>{$}c<{$}} $c$", [r"1:a \text{ if $b$}", "1:c"]),
        ("a.tex", "costs $5\n\n\\[a\\]", ["3:[a]"]),
        ("a.tex", r"\newcommand\add[1]{#1}\newcommand\cut[1]{}\add{\[a\]}\cut{\[b\]}", ["1:[a]"]),
        ("a.md", "From $5 to $10, 5% of $a$ {\n\n$$\nb\n+ c\n= d\n$$", ["1:a", "3:[b + c = d]"]),
        ("a.md", "---\nt: $a$\n---\n`$b$` <!-- $$c$$ -->\n\n    $$d$$\n\n```\n$$e$$\n```\n$f$", ["11:f"]),
        ("a.md", "> $$\n> a\n> > b\n> $$".replace("> > b", "> + b"), ["1:[a + b]"]),
        ("a.md", "1. So\n\n    $$a$$\n\n```math\nb\n```\n$`c`$", ["3:[a]", "5:[b]", "8:c"]),
        ("a.md", "$\\def\\u{b}$\n\\newcommand{\\v}{c}\n\n$$\\u\\v % no$$", ["1:", "4:[bc]"]),
        ("a.md", "$$\\begin{align} a \\end{align}$$\n\\begin{equation}b\\end{equation}", ["1:[a]", "2:[b]"]),
        ("a.md", "See \\[1\\], \\\\(a=b\\\\) and\n\\[c=d\\]", ["1:a=b", "2:[c=d]"]),
        ("a.md", "$$ a\n\nThis was never closed.\n\n$$b$$", ["1:?", "5:[b]"]),
        ("a.md", "$$ a \\\\\n\n    b\n$$", ["1:[a \\\\ b]"]),
        (
            "a.qmd",
            "---\nheader-includes:\n  - \\newcommand{\\u}{b}\n---\n```{r}\nx$a$b\n```\n$$\\u$$",
            ["8:[b]"],
        ),
        ("a.Rmd", "`r x$a` and `r y$b`\n\\begin{equation}\na (\\#eq:x)\n\\end{equation}", ["2:[a]"]),
    ],
)
def test_what_is_mathematics(write, name, text, expected):
    assert shown(write(text, name)) == expected


@pytest.mark.parametrize(
    "broken",
    [
        r"\begin{equation} a",
        r"\begin{equation} \frac{a \end{equation}",
        r"\[ \loop \]",
        r"\[ \grow a \]",
        r"\[ \input{lost} \]",
        r"\[ \iffalse \]",
        r"\[ a",
        "$$ a \n\n",
        r"\[" + "a+" * 26_000 + r"\]",
    ],
    ids=lambda text: text[:30],
)
def test_a_broken_display_hides_no_other(write, monkeypatch, broken):
    monkeypatch.setattr(tokens, "MAX_TOKENS", 60_000)
    path = write(r"\def\loop{a\loop}\def\grow#1{\grow{#1#1}}\[x\]" + broken + r"\begin{align}y\end{align}")
    assert [text.partition(":")[2] for text in shown(path)] == ["[x]", "?", "[y]"]


def test_what_is_not_read_is_named(write):
    contents = read_contents(write("\\input{lost}\n\\def\\u{a\\u\\def\\v{}}\\newcommand\\w[x]{}\n\\[b\\]"))
    assert [f.text for f in contents.formulas] == ["b"]
    assert [(each.line, each.message) for each in contents.omissions] == [
        (1, 'cannot find "lost", so it was not read.')
    ]
    assert "paper.tex:2: " in contents.notes[0]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.tex", "By \\eqref{eq-a}, \\[ a = b \\label{eq-b} \\]"),
        ("a.md", "By \\eqref{eq-a},\n\n$$ \\label{eq-b}\na = b\n$$"),
        ("a.qmd", "By @eq-a.\n\n$$ a = b $$ {#eq-b}"),
        ("a.Rmd", "By \\@ref(eq-a),\n\\begin{equation} a = b (\\#eq-b) \\end{equation}"),
        ("a.md", "By \\ref{eq-a},\n```{math}\n:label: eq-b\na = b\n```"),
    ],
)
def test_labels_and_references(write, name, text):
    (display,) = read_contents(write(text, name)).formulas
    assert ([label for _, label in display.labels], references(display.before)) == (["eq-b"], ["eq-a"])
    assert read_manuscript(display.path).equation("eq-b").latex == "a = b"


def test_a_formula_has_its_sentence(write):
    inline, display = read_contents(write("Let \\emph{now} $z = x$ hold, so \\[ a \\] as wanted.")).formulas
    assert (inline.before, inline.after) == ("Let now", "hold, so")
    assert (display.before, display.after) == ("Let now $z = x$ hold, so", "as wanted.")


def test_directives(write):
    text = "% ecoverify: given\n\\[a\\]\n\\[b\\] % ecoverify: ignore\n\\[c\\]\n\\[d %ecoverify:given\n\\]"
    assert [f.directive for f in read_contents(write(text)).formulas] == ["given", "ignore", "", "given"]
    text = "<!-- ecoverify: ignore -->\n\n$$a$$\n\n$$b$$"
    assert [f.directive for f in read_contents(write(text, "a.md")).formulas] == ["ignore", ""]


def test_an_edit_is_shown_in_the_authors_words(write):
    text = "\\def\\s{\\sigma^2}\\def\\m#1{E[#1]}\\[ \\m{x + 1} % why\n = 2\\s \\]"
    (display,) = read_contents(write(text)).formulas

    def edited(old, new):
        at = display.text.index(old)
        return "|".join(display.typed(1, len(display.text) - 1, (at, at + len(old), new)))

    assert edited("+", "-") == "\\m{x |-| 1} \n = 2\\s"
    assert edited("^2", "^3") == "\\m{x + 1} \n = 2|\\sigma^3|"
    assert [display.line_at(display.text.index(part)) for part in "x="] == [1, 2]


NOTEBOOK = {
    "cells": [
        {"cell_type": "code", "source": ["open('ran', 'w')  # $$a$$"], "outputs": []},
        {"cell_type": "markdown", "source": ["```\n", "never closed"]},
        {"cell_type": "markdown", "source": ["Let $σ$\n", "$$\n", "b\n", "$$"]},
    ]
}


def test_a_notebook_is_placed_by_cell_and_by_line_of_the_file(write):
    text = json.dumps(NOTEBOOK, indent=1)
    inline, display = read_contents(write(text, "a.ipynb")).formulas
    assert (inline.text, display.cell, display.last_line - display.line) == ("σ", 3, 2)
    assert text.split("\n")[display.line_at(0) - 1].strip() == r'"b\n",'
    assert shown(write(json.dumps(NOTEBOOK), "a.ipynb")) == ["1:σ", "1:[b]"]


@pytest.mark.parametrize("text", ["{", "[]", '{"cells": [1]}', '{"cells": [{"source": [1]}]}', "[" * 10_000])
def test_a_broken_notebook_is_refused(write, text):
    with pytest.raises(EcoverifyError, match=r"a\.ipynb"):
        read_contents(write(text, "a.ipynb"))


@pytest.mark.parametrize("name", ["a.tex", "a.md"])
def test_it_is_read_the_same_however_it_was_saved(write, name):
    text = "Café $a$\n\n$$\nσ = b\n$$\n"
    saved = [
        codecs.BOM_UTF8 + text.encode(),
        text.encode("utf-16"),
        text.replace("\n", "\r\n"),
        text.replace("\n", "\r"),
    ]
    assert [shown(write(data, name)) for data in saved] == [["1:a", "3:[σ = b]"]] * 4


def test_quarto_includes_are_followed(write):
    write("$\\newcommand{\\u}{b}$", "_macros.qmd")
    assert shown(write("{{< include _macros.qmd >}}\n\n$$\\u$$", "a.qmd"))[-1] == "3:[b]"


def test_a_line_names_a_display(write):
    write("\n\\[ x = y \\]", "part.tex")
    text = "\\begin{align*}\na &= b \\\\\nc &= d \\\\\n&= e\n\\end{align*}\n"
    text += "\\[\nu = v \\quad\n(v > 0)\\]\\input{part}"
    manuscript = read_manuscript(write(text))
    found = [manuscript.equation(f"line:{place}").latex for place in ("2", "4", "1#1", "part.tex:2")]
    assert [text.replace("&", "") for text in found] == ["a = b", r"c = d \\ = e", "a = b", "x = y"]
    for place, message in (
        ("1", "several"),
        ("7", "several"),
        ("8", "several"),
        ("20", "nearest starts on line 6"),
    ):
        with pytest.raises(EcoverifyError, match=message):
            manuscript.equation(f"line:{place}")


@pytest.mark.parametrize("name", ["a.tex", "a.md"])
def test_a_declaration_goes_to_the_display_that_holds_it_or_else_the_next(write, name):
    text = "<random N, R>\nSo $x$.\n\n$$a$$ <positive s>\n<given>\n<real y>\n$$b % ecoverify: real z\n$$"
    opening, closing = ("% ecoverify: ", "") if name == "a.tex" else ("<!-- ecoverify: ", " -->")
    path = write(text.replace(">", closing).replace("<", opening), name)
    assert [(f.directive, f.declarations) for f in read_contents(path).formulas if f.display] == [
        ("", ("random N, R", "positive s")),
        ("given", ("real y", "real z")),
    ]


def rises(counts):
    return [int(after > before) for before, after in pairwise(counts)]


def test_sections_and_paragraphs_are_counted(write):
    text = r"\newtheorem{bsp}{Example}\[a\] so \[b\]\par\[c\]\paragraph{D}\[d\]"
    text += "\\begin{bsp}\\[e\\]\\end{bsp}\\[f\\]\n\n\\begin{proof}\\[g\\]\\end{proof}"
    contents = read_contents(write(text))
    assert rises(f.section for f in contents.formulas) == [0, 0, 1, 1, 1, 0]
    assert rises(f.paragraph for f in contents.formulas) == [0, 1, 0, 0, 0, 1]
    assert contents.prose.startswith("\0 so \0") and contents.prose.count("\0") == 7


def test_the_text_that_was_read_and_the_paths_that_were_not_are_kept(write):
    path = write("\\input{new/lost}\r\n")
    contents = read_contents(path)
    assert contents.texts == {path: "\\input{new/lost}\n"}
    assert path.parent / "new" / "lost.tex" in contents.missing
