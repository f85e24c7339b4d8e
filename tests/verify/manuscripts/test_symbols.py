"""The table of symbols: what it learns, what overrules what, and how the reports show it."""

import json

import pytest

from ecoverify.verify.cli import main

PAPER = r"""Let $N$ be a random variable, with $0 < p < 1$.
\[ \langle p N + b \rangle = p \langle N \rangle + b \]
% ecoverify: constant N
\[ \frac{dx}{dt} = N \mathbf{A} x \]
"""


def known(result, name):
    rows = (row for row in result.symbols if row.name == name)
    return [[(each.what, each.source, each.line) for each in (*row.kind, *row.range)] for row in rows]


def test_each_source(result_of):
    result = result_of(PAPER)
    assert known(result, "N") == [[("random", "read", 1)], [("constant", "declared", 4)]]
    assert ("0 < p < 1", "read", 1) in known(result, "p")[0]
    assert known(result, "b") == [[("constant", "guessed", 2)]]
    assert known(result, "A") == [[("matrix", "written", 4)]]
    assert known(result, "x") == [[("state", "written", 4)]]


def test_a_later_sentence_does_not_overrule_a_comment(result_of):
    text = "% ecoverify: constant N\n\\[ y = N \\] Let $N$ be random. \\[ z = N \\]"
    assert known(result_of(text), "N") == [[("constant", "declared", 2)]]


def test_a_declared_range_lasts_and_overrules_the_prose(statuses_of):
    text = r"Here $1 < p < 2$." + "\n{}" + r"\[ y = p \] \[ \sqrt{(1 - p)^2} = 1 - p \]"
    assert statuses_of(text.replace("{}", ""))[-1] != "holds"
    assert statuses_of(text.replace("{}", "% ecoverify: range 0 < p < 1\n"))[-1] == "holds"


def test_a_declared_integer(statuses_of):
    step = r"\[ \cos(2 \pi x) + a = 1 + a \]"
    assert (statuses_of(step), statuses_of(f"% ecoverify: integer x\n{step}")) == (["open"], ["holds"])


def test_a_declared_state_variable_depends_on_time(statuses_of):
    step = r"\[ \frac{d}{dt} (K t^2) = 2 K t \]"
    assert (statuses_of(step), statuses_of(f"% ecoverify: state K\n{step}")) == (["holds"], ["open"])


def test_a_declared_number_is_no_matrix_beside_one(statuses_of):
    step = r"\[ (Q \mathbf{A})^\top = Q \mathbf{A}^\top \]"
    assert (statuses_of(step), statuses_of(f"% ecoverify: number Q\n{step}")) == (["open"], ["holds"])


@pytest.mark.slow
def test_every_report_shows_it(tmp_path):
    (tmp_path / "paper.tex").write_text(PAPER)
    assert main(["run", str(tmp_path / "paper.tex"), "--out", str(tmp_path / "out")]) == 0
    for name in ("index.html", "report.md"):
        assert "constant (declared at line 4)" in (tmp_path / "out" / name).read_text("utf-8").replace(
            "\\", ""
        )
    rows = json.loads((tmp_path / "out" / "report.json").read_text())["symbols"]
    assert [row["scope"]["first"]["line"] for row in rows if row["name"] == "N"] == [2, 4]
