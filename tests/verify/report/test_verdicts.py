import re
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

from ecoverify.verify.claim import Origin
from ecoverify.verify.cli import main
from ecoverify.verify.inputs.manuscript.reader import read_contents
from ecoverify.verify.report.latex.margin_marks import verdicts_tex
from ecoverify.verify.report.write import write_report
from ecoverify.verify.result.manuscripts import DisplayResult, ManuscriptResult

BODY = r"""
\section{Results}\label{sec:results}
\begin{equation}\label{eq:one_1} a = b \end{equation}
\begin{align} a &= b \label{eq:align} \\ c &= d \label{eq:unchecked} \\ e &= f \label{eq:third} \end{align}
\begin{gather} a = b \label{eq:gather} \end{gather}
\newpage
\begin{multline}\label{eq:multline} a = b \\ + c \end{multline}
\begin{equation}\label{eq:split} \begin{split} a &= b \\ &= c \end{split} \end{equation}
\begin{eqnarray} a &=& b \label{eq:array} \end{eqnarray}
\clearpage
\ecoverifytable
"""
VERDICTS = {
    "eq:one_1": "pass",
    "eq:align": "fail",
    "eq:third": "inconclusive",
    "eq:gather": "error",
    "eq:multline": "pass",
    "eq:split": "fail",
    "eq:array": "pass",
}
MARKS = {"(1)": "PASS", "(2)": "FAIL", "(4)": "INCONCL.", "(5)": "ERROR", "(6)": "PASS", "(7)": "FAIL"}


@pytest.fixture
def checked(run, tmp_path):
    def result(label, verdict, tex="paper.tex"):
        base = run.results[1]
        claim = replace(base.claim, tex=tex, label=label, origin=Origin(tmp_path / "claims.toml", 1))
        return replace(base, claim=claim, verdict=verdict)

    return result


def marks(tool, pdf):
    """The mark beside each equation number, before the page of the table."""
    command = [tool("pdftotext"), "-bbox", str(pdf), "-"]
    found = {}
    for page in subprocess.run(command, capture_output=True, text=True, check=True).stdout.split("<page")[
        1:-1
    ]:
        words = [
            (word, float(x), float(y)) for x, y, word in re.findall(r'xMin="(.+?)".*yMax="(.+?)">(.+)<', page)
        ]
        for mark, x, y in words:
            if mark in ("PASS", "FAIL", "INCONCL.", "ERROR"):
                level = [
                    (abs(x - u), w) for w, u, v in words if re.fullmatch(r"\(\d\)", w) and abs(y - v) < 3
                ]
                found[min(level)[1]] = mark
    return found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "before", "after"),
    [
        ("", "", r"\usepackage{amsmath}\usepackage[table]{xcolor}"),
        ("twoside,a4paper", r"\usepackage{mathtools,hyperref}", ""),
        (
            "twocolumn,fleqn",
            r"\usepackage{amsmath}",
            r"\usepackage{hyperref}\IfFileExists{cleveref.sty}{\usepackage{cleveref}}{}",
        ),
    ],
)
def test_each_checked_equation_is_marked(
    run, checked, hostile, tmp_path, pdflatex, tool, options, before, after
):
    results = [checked(*item) for item in VERDICTS.items()]
    results += [checked("eq:align", "pass"), checked("eq:one_1", "fail", "supplement.tex")]
    text = hostile.results[0]
    results.append(replace(text, claim=replace(text.claim, tex="paper.tex", label="bad}%")))
    (tmp_path / "verdicts.tex").write_text(verdicts_tex(replace(run, results=tuple(results))))
    preamble = rf"\documentclass[{options}]{{article}}{before}\input{{verdicts}}{after}"
    log = pdflatex(rf"{preamble}\begin{{document}}{BODY}\end{{document}}", passes=2)
    assert "undefined" not in log
    assert marks(tool, tmp_path / "paper.pdf") == MARKS | {"(8)": "PASS"}
    table = subprocess.run(
        [tool("pdftotext"), "paper.pdf", "-"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "<script>alert(1)</script>" in table.stdout
    assert table.stdout.count("The variance.") == 8


def test_marks_work_without_amsmath_and_the_line_can_be_removed(run, checked, tmp_path, pdflatex, tool):
    (tmp_path / "verdicts.tex").write_text(verdicts_tex(replace(run, results=(checked("eq:a", "fail"),))))
    text = r"\documentclass{article}%s\begin{document}"
    text += r"\begin{equation}a\label{eq:a}\end{equation}\newpage x\end{document}"
    pdflatex(text % r"\input{verdicts}", job="renamed", passes=2)
    assert marks(tool, tmp_path / "renamed.pdf") == {"(1)": "FAIL"}
    pdflatex(text % "", job="renamed")
    assert marks(tool, tmp_path / "renamed.pdf") == {}


def test_a_run_with_no_manuscript_clears_the_earlier_marks(run, checked, tmp_path):
    write_report(replace(run, results=(checked("eq:gone", "pass"),)), tmp_path)
    assert "eq:gone" in (tmp_path / "verdicts.tex").read_text()
    write_report(run, tmp_path)
    assert "eq:gone" not in (tmp_path / "verdicts.tex").read_text()


UNLABELLED = r"""\documentclass{article}\usepackage{amsmath}\input{verdicts}
\begin{document}
Text \[ a = slip \]
\begin{align*}
  a &= holds \\ &= c
\end{align*}
$$
  a = open
$$
\input{part/more}
\begin{equation}\label{eq:a} \begin{split} a &= unread \end{split} \end{equation}
\end{document}
"""


def test_displays_are_marked_until_their_manuscript_is_edited(manuscript, tmp_path, pdflatex, tool):
    (tmp_path / "part").mkdir()
    (tmp_path / "part" / "more.tex").write_text("\n\n" r"\begin{eqnarray} a &=& given \end{eqnarray}")
    (paper := tmp_path / "paper.tex").write_text(UNLABELLED)
    contents, step = read_contents(paper), manuscript.displays[0].steps[0]
    displays = tuple(
        DisplayResult(
            path=each.path,
            line=each.line,
            last_line=each.last_line,
            labels=tuple(label for _, label in each.labels),
            source=each.source,
            steps=(replace(step, status=re.search("[a-z]{4,}", each.text.replace(r"\begin{split}", ""))[0]),),
        )
        for each in contents.formulas
    )
    whole = ManuscriptResult(path=paper, displays=displays, files=contents.files)
    run = replace(manuscript, manuscripts=(whole,), texts={paper: contents.texts})
    (tmp_path / "verdicts.tex").write_text(verdicts_tex(run))

    def marked(text, passes):
        pdflatex(text, passes=passes)
        command = [tool("pdftotext"), "-layout", "paper.pdf", "-"]
        lines = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout.lower()
        return re.findall(r"(?m)= *([a-z]+).*\s\1$", lines)

    assert marked(UNLABELLED, 2) == ["slip", "holds", "open", "given", "unread"]
    assert marked(UNLABELLED + "% edited", 1) == []


CHECKED = r"""\documentclass{article}\usepackage{amsmath}\input{../out/verdicts}\input{my_ macros}
\begin{document} Caf\'e. %% é
\begin{equation}\label{eq:square} (a + b)^2 = a^2 + \two ab + b^2 \end{equation}
\newpage\ecoverifytable\end{document}
"""
CLAIM = '[[claim]]\nid = "it"\ntex = "paper.tex"\nlabel = "eq:square"\nparameters = { a = [1, 2], b = 3 }'


@pytest.mark.parametrize("saved", ["", "paper.tex", "my_ macros.tex"])
@pytest.mark.parametrize(
    ("target", "mark", "encoding", "newline"),
    [("paper.tex", "holds", "utf-8", "\n"), ("claims.toml", "PASS", "latin-1", "\r\n")],
)
def test_a_text_that_is_saved_during_the_run_gets_no_mark(
    tmp_path, monkeypatch, tool, saved, target, mark, encoding, newline
):
    monkeypatch.chdir(tmp_path)
    (folder := Path("src")).mkdir()
    files = {"paper.tex": CHECKED, "my_ macros.tex": "\\newcommand{\\two}{2}\n", "claims.toml": CLAIM}
    for name, text in files.items():
        (folder / name).write_text(text, encoding=encoding, newline=newline)

    def save_and_write(*arguments):
        if saved:
            (folder / saved).write_bytes((folder / saved).read_bytes().replace(b"2", b"3"))
        write_report(*arguments)

    def first_page():
        for _ in range(2):
            command = [tool("pdflatex"), "-interaction=nonstopmode", "-jobname=output", "paper"]
            subprocess.run(command, cwd=folder, capture_output=True, check=True)
        return subprocess.check_output([tool("pdftotext"), "src/output.pdf", "-"], text=True).split("\f")[0]

    monkeypatch.setattr("ecoverify.verify.cli.run.write_report", save_and_write)
    assert main(["run", f"src/{target}", "--out", "out", "--jobs", "1"]) == 0
    assert (mark in first_page()) == (not saved)
    assert ("is not the text that was checked" in Path("src/output.log").read_text("latin-1")) == bool(saved)
