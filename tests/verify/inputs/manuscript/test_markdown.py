import json
import time
from itertools import pairwise

import pytest

from ecoverify.verify.errors import EcoverifyError
from ecoverify.verify.inputs.manuscript import files
from ecoverify.verify.inputs.manuscript.formulas import references
from ecoverify.verify.inputs.manuscript.reader import read_contents
from ecoverify.verify.inputs.sources import Sources


def displays(path):
    """Each display as line:text, and then the line of each omission."""
    contents = read_contents(path)
    found = [f"{f.line}:{' '.join(f.text.split()) or '?'}" for f in contents.formulas if f.display]
    return found + [each.line for each in contents.omissions]


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        # A row of a display is no block of Markdown.
        ("a.md", "So\n\n$$\ny = a\n> 0\n$$", ["3:y = a > 0"]),
        ("a.md", "So $$y\n=\na\n+ b\n- c\n> 0$$\n\n> $$z$$", ["1:y = a + b - c > 0", "8:z"]),
        ("a.md", "> $$\n> a\n> > b\n> $$", ["1:a > b"]),
        ("a.md", "1. So\n   \\begin{align}\n   a\n   > b\n   \\end{align}", ["2:a > b"]),
        ("a.md", "```{math}\na\n> b\n```", ["1:a > b"]),
        ("a.md", "$$\na = b\n\n    > c\n$$", [r"1:a = b\\> c"]),
        # MyST
        ("a.md", "````{prf:proof}\n:label: p\nSo\n\n```{math}\na % why\n```\n````", ["5:a"]),
        ("a.md", "```{note}\n$$a$$\n```\n$$b$$\n```{exercise} On $x$\n$$c$$\n```", ["2:a", "4:b", "6:c"]),
        ("a.md", "::::{tip}\n:::{math}\n:label: x\na\n:::\n::::\n$$b$$", ["2:a", "7:b"]),
        ("a.md", "```{math}\n---\nlabel: x\n---\na = b\n\nc = d\n```", [r"1:a = b\\c = d"]),
        ("a.md", "```{math} a = b\n```\n\n$$c$$", ["1:a = b", "4:c"]),
        ("a.md", "- ```{note}\n  > ~~~{math}\n  > a\n  > ~~~\n  ```", ["2:a"]),
        ("a.md", "```{code-cell} python\nx = '$$a$$'\n```\n:::{code}\n$$b$$\n:::", []),
        ("a.md", "````{note}\n```python\n$$a$$\n```\n````\n% $$b$$\n$$c$$", ["7:c"]),
        ("a.md", "% $$a$$\n\n$$b$$", ["3:b", 1]),
        ("a.md", "```{eval-rst}\n.. math::\n   a\n```", [2]),
        ("a.md", "!!! note\n\n    $$a$$", ["3:a"]),
        # Pandoc
        ("a.qmd", "(a) First.\n\n    $$a$$\n\n    iv. Second.\n\n        $$b$$", ["3:a", "7:b"]),
        ("a.md", "(@good) So\n\n    $$a$$\n\n#. And\n\n    $$b$$", ["3:a", "7:b"]),
        ("a.md", "See.[^1]\n\n[^1]: So\n\n    $$a$$\n\n[^2]: $$b$$", ["5:a", "7:b"]),
        ("a.md", "Term\n\n:   Meaning\n\n    $$a$$", ["5:a"]),
        (
            "a.qmd",
            "::: {.callout-note}\n::: proof\n$$a$$\n:::\n:::\n```{=latex}\n\\[b=c\\]\n```",
            ["3:a", "7:b=c"],
        ),
        ("a.md", "So\n\n    $$a$$\n    $$\n    b\n    $$\n\n\\begin{aligned} c \\end{aligned}", [3, 4, 8]),
        ("a.md", "---\nabstract: |\n  $$a$$\n---\n$$b$$", ["5:b", 3]),
        # bookdown and knitr
        ("a.Rmd", '```{theorem, name="T"}\n$$a$$\n```\n```{block2, type="tip"}\n$$b$$\n```', ["2:a", "5:b"]),
        ("a.Rmd", "```{r}\n'$$a$$'\n```\n```{r, results='asis'}\ncat('$$b$$')\n```", [5]),
        ("a.Rmd", "```{r, child=files}\n```", [1]),
    ],
)
def test_each_display_is_read_or_named(write, name, text, expected):
    assert displays(write(text, name)) == expected


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.md", "```{include} parts/b.md\n```"),
        ("a.md", ":::{include} /parts/b.md\n:::"),
        ("a.qmd", '{{< include "parts/b.md" >}}'),
        ("a.Rmd", "```{r, child = c('parts/b.md'), echo=FALSE}\n```"),
        ("a.qmd", "```{r}\n#| child: parts/b.md\n```"),
        ("a.Rmd", "`r knitr::knit_child('parts/b.md')`"),
    ],
)
def test_included_files_are_read_in_their_place(write, name, text):
    write("\n$$b$$", "parts/b.md")
    assert [each.partition(":")[2] for each in displays(write(f"$$a$$\n\n{text}\n\n$$c$$", name))] == [*"abc"]


PARTS = "$$a$$\n\n<!-- go: on -->\n$$b$$\n\n## Later\n$$c$$\n"


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (":start-line: 3\n:end-line: 6", ["4:b"]),
        (":start-line: -1", ["7:c"]),
        (":start-line: 99", []),
        (":end-line: 1", ["1:a"]),
        (':start-after: <!-- go: on -->\n:end-before: "## Later"', ["4:b"]),
        ("---\nstart-after: Later\n---", ["7:c"]),
        (":start-at: b$$\n:end-at: $$c", ["4:b", "7:c"]),
        (":lines: 1, 5-", ["1:a", "7:c"]),
        (":heading-offset: 1", ["1:a", "4:b", "7:c"]),
        # These are omissions, at the line of the directive.
        (":start-after: nowhere", [1]),
        (":end-line: two", [1]),
        (":lines: 1..3", [1]),
    ],
)
def test_an_include_takes_only_the_range_of_its_options(write, options, expected):
    write(PARTS, "b.md")
    assert displays(write(f"```{{include}} b.md\n{options}\n```\n", "a.md")) == expected


def test_one_file_may_be_included_in_several_parts(write):
    write(PARTS, "b.md")
    text = "```{include} b.md\n:start-after: Later\n```\n\n```{include} b.md\n:end-before: go\n```\n"
    assert displays(write(text, "a.md")) == ["7:c", "1:a"]


@pytest.mark.parametrize(
    ("metadata", "expected"),
    [({"raw_mimetype": "text/latex"}, ["1:a"]), ({"format": "text/markdown"}, ["1:a"]), ({}, []), (None, [])],
)
def test_a_raw_cell_is_read_if_its_format_is_prose(write, metadata, expected):
    cell = {"cell_type": "raw", "metadata": metadata, "source": [r"\begin{equation}a\end{equation}"]}
    assert displays(write(json.dumps({"cells": [cell]}), "a.ipynb")) == expected


def test_roles_are_mathematics_and_references(write):
    inline, display = read_contents(write("By {eq}`one`, [](#two) and {math}`x=1`,\n$$a$$", "a.md")).formulas
    assert (inline.text, references(display.before)) == ("x=1", ["one", "two"])


def test_sections_rise_at_headings_and_around_examples(write):
    text = "$$a$$\n# A\n$$b\n=\nc$$\n\nB\n-\n$$d$$\n```{exercise}\n$$e$$\n```\n$$f$$\n```{note}\n$$g$$\n```\n"
    text += "::: {#exm-one}\n::: aside\n$$h$$\n:::\n$$i$$\n:::\n$$j$$"
    sections = [f.section for f in read_contents(write(text, "a.md")).formulas]
    assert [after - before for before, after in pairwise(sections)] == [1, 1, 1, 1, 0, 1, 0, 1]


@pytest.mark.parametrize(
    "given",
    [
        {"book/a.md": "---\nmath:\n  '\\u': 'b + #1'\n---\n"},
        {"myst.yml": "project:\n  math:\n    '\\u':\n      macro: 'b + #1'"},
        {"_config.yml": "sphinx:\n config:\n  mathjax3_config:\n   tex:\n    macros:\n     u: ['b + #1', 1]"},
        {"conf.py": "import os\nmathjax3_config = {'tex': {'macros': {'u': ['b + #1', 1]}}}"},
        {"_quarto.yml": 'format:\n pdf:\n  include-in-header:\n   - text: "\\\\def\\\\u#1{b + #1}"'},
        {"_quarto.yml": "include-in-header: tex/m.tex", "tex/m.tex": "\\newcommand\\u[1]{b + #1}"},
        {"_quarto.yml": "include-in-header: m.html", "m.html": 'TeX: {Macros: {u: ["b + #1", 1]}}'},
        {"_bookdown.yml": "", "index.Rmd": "\\newcommand{\\u}[1]{b + #1}\n\n$$other$$"},
    ],
    ids=lambda given: " ".join(given),
)
def test_macros_come_from_front_matter_and_settings(write, given):
    for name, text in given.items():
        write(text, name)
    path = write(given.get("book/a.md", "") + "$$\\u{c}$$", "book/a.md")
    assert [f.text for f in read_contents(path).formulas] == ["b + c"]


@pytest.mark.slow
@pytest.mark.parametrize("line", ["a <!-- b", r"a \[ b", "a <pre b", r"\begin{align} \end{x}", "a ``` b ``"])
def test_openings_without_an_end_take_no_longer(write, line):
    def seconds(count):
        path, start = write(f"{line}\n" * count, "a.md"), time.process_time()
        files.Files(path, None, Sources())
        return time.process_time() - start

    assert seconds(16_000) < 20 * seconds(2_000) + 0.5


def test_the_prose_of_a_notebook_has_the_limit_of_any_manuscript(write, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 1000)
    cells = [{"cell_type": "markdown", "source": "$$a$$"}, {"cell_type": "code", "source": "x" * 2000}]
    assert displays(write(json.dumps({"cells": cells}), "a.ipynb")) == ["1:a"]
    cells[1]["cell_type"] = "markdown"
    with pytest.raises(EcoverifyError, match="its prose is past the limit"):
        read_contents(write(json.dumps({"cells": cells}), "a.ipynb"))
