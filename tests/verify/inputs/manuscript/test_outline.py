"""A manuscript's prose and the numbers of its equations, as the report shows them."""

import os
import re
import shutil
import subprocess

import pytest

from ecoverify.verify.inputs.manuscript.reader import read_contents

BODY = r"""
\section{One}
\begin{equation} a = 1 \label{a} \end{equation}
\[ b = 1 \] \begin{equation*} c = 1 \end{equation*} \begin{align*} d &= 1 \\ &= 2 \end{align*}
\begin{align} e &= 1 \nonumber \\ &= \begin{cases} 1 \\ 2 \end{cases} \label{e} \\ f &= 1 \tag{A$'$} \\
\intertext{so} g &= 1 \label{g} \intertext{and} h &= 1 \label{h} \end{align}
\begin{subequations} \begin{gather} i = 1 \label{i} \\ j = 1 \label{j} \end{gather} \end{subequations}
\section*{Unnumbered} \section{Two}
\be \begin{split} k &= 1 \\ &= 2 \end{split} \label{k} \ee
\begin{multline} l = 1 \\ + 2 \label{l} \end{multline}
\begin{eqnarray} m &=& 1 \label{m} \\ n &=& 1 \label{n} \end{eqnarray}
\appendix \section{Extra} \begin{equation} o = 1 \label{o} \end{equation}
\setcounter{equation}{0} \renewcommand{\theequation}{S\arabic{equation}}
\begin{equation} p = 1 \label{p} \end{equation}
"""


def outline(tmp_path, text, name="paper.tex"):
    (tmp_path / name).write_text(text, "utf-8")
    return read_contents(tmp_path / name).outline()


def shown(found):
    return [("".join(run.text for run in each.runs).strip()) for own in found.stretches for each in own]


@pytest.mark.parametrize(
    ("kind", "preamble", "opening"),
    [
        ("article", "", ""),
        ("article", r"\numberwithin{equation}{section}", ""),
        ("report", "", r"\chapter{A}"),
    ],
)
def test_the_numbers_are_those_that_latex_prints(tmp_path, kind, preamble, opening):
    if not (shutil.which("pdflatex") or os.environ.get("ECOVERIFY_REQUIRE_TOOLS")):
        pytest.skip("pdflatex is not on PATH")
    macros = r"\usepackage{amsmath}\def\be{\begin{equation}}\def\ee{\end{equation}}"
    body = BODY.replace(r"\appendix", rf"\appendix{opening}")
    found = outline(
        tmp_path,
        rf"\documentclass{{{kind}}}{macros}{preamble}\begin{{document}}{opening}{body}\end{{document}}",
    )
    subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, check=True, capture_output=True)
    printed = re.findall(r"\\newlabel\{\w\}\{\{(.*?)\}", (tmp_path / "paper.aux").read_text())
    assert [number for own in found.numbers for _, number in own] == [*printed[:2], "A'", *printed[2:]]


def test_no_number_is_given_after_a_file_that_was_not_read(tmp_path):
    numbered = r"\begin{equation} a = 1 \end{equation}"
    found = outline(tmp_path, rf"{numbered} \input{{lost}} {numbered} \[ a = 1 \tag{{7}} \]")
    assert [[number for _, number in own] for own in found.numbers] == [["1"], [], ["7"]]


def test_latex_is_shown_as_it_would_be_printed_and_nothing_that_is_hidden(tmp_path):
    found = outline(
        tmp_path,
        r"""\documentclass{article}\usepackage{todonotes,unknown}\newcommand{\note}[1]{}
        \title{Erd\H{o}s \& R\'enyi}\hypersetup{pdfauthor=hidden} hidden
        \begin{document}\section{Drift}\label{s}
        See \emph{this}---\eqref{a} in \ref{s}~\cite[p.~3]{key}. % hidden
        \note{hidden}\todo{hidden}\mystery[hidden]{hidden}\iffalse hidden\fi\ifunknown hidden\fi
        \begin{comment}
        hidden
        \end{comment}
        \begin{figure}\includegraphics{hidden}\caption{A $x^2$}\end{figure}
        \begin{equation} a = 1 \label{a}\end{equation} After.
        \end{document} hidden""",
    )
    assert shown(found) == [
        "Erdős & Rényi",
        "1\u2002Drift",
        "See this—(1) in 1\u00a0[key].",
        "A x^2",
        "After.",
    ]
    assert [len(own) for own in found.stretches] == [4, 1]


def test_markdown_is_shown_without_its_comments_code_and_settings(tmp_path):
    text = (
        "---\nkey: hidden\n---\n\n# Drift {#sec-a}\n\nA *50%* `gain` in $x$, "
        "<!-- hidden\n\nhidden --> by @eq-a.\n\n"
        "```{r}\nhidden\n```\n\n$$ a = 1 $$\n\n$$\nb = 1\n$$ {#eq-a}\n\n- [Last](hidden) words\n"
    )
    found = outline(tmp_path, text, "paper.qmd")
    assert " ".join(" ".join(shown(found)).split()) == "Drift A 50% gain in x, by (1). Last words"
    assert [[number for _, number in own] for own in found.numbers] == [[], ["1"]]
