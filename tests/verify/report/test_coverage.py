import json
from dataclasses import replace

import pytest

from ecoverify.verify import catalogue
from ecoverify.verify.checking.targets import read_targets
from ecoverify.verify.claim import Claim, Origin
from ecoverify.verify.paper import Entry, Paper
from ecoverify.verify.report.coverage import cover
from ecoverify.verify.report.write import write_report


@pytest.mark.parametrize("prefix", ["jacquod", "cui", "lechon", "servan"])
def test_every_equation_of_a_paper_is_checked_or_a_definition_or_a_step(prefix):
    paper, entries = catalogue.paper(prefix), catalogue.entries(f"{prefix}.*")
    assert [row.equation for row in cover(paper, entries).rows if row.kind == "not covered"] == []
    named = {*paper.definitions, *paper.steps, *(number for entry in entries for number in entry.covers)}
    assert named == set(paper.equations) | (named & set(paper.figures))


def test_a_step_towards_no_claim_is_not_covered():
    paper = Paper(
        citation="",
        url="",
        equations=("1", "2", "3", "4", "5"),
        definitions={"2": "the model"},
        steps={"3": "p.1", "4": "p.missing"},
    )
    rows = cover(paper, [Entry("p.1", "", lambda: Claim(id="p.1"), ("1",))]).rows
    assert [row.kind for row in rows] == ["checked", "definition", "step", "not covered", "not covered"]


def test_coverage_says_what_is_mended_partial_or_lacking():
    paper = Paper(
        citation="",
        equations=("1", "2", "3"),
        mended={"1": "x is read as z", "3": "no claim covers it"},
        partial={"2": "only its trace"},
        lacking=30,
        figures={"Fig. 1": "p.fig1", "Fig. 2": ""},
    )
    found = cover(paper, [Claim(id="p", covers=("1", "2", "Fig. 2"))])
    assert found.counts == {"mended": 1, "partial": 1, "not covered": 1, "lacking": 30}
    assert found.summary.startswith("33 equations") and found.summary.endswith("Not drawn: Fig. 2.")
    assert [figure.claims for figure in found.figures] == [(), ("p",)]


def test_only_catalogue_claims_bring_their_paper(run, tmp_path):
    results = (replace(run.results[1], claim=Claim(id="cui.f9")),)
    ours = replace(run, results=results, papers=read_targets(["cui.f9"]).papers)
    write_report(ours, tmp_path)
    row = next(line for line in (tmp_path / "report.md").read_text().splitlines() if line.startswith("| F9 "))
    assert "`cui.f9.printed` (not run)" in row
    assert "`cui.f9` (not run)" not in row
    assert "<td>F9<td>checked" in (tmp_path / "index.html").read_text()
    for id in ("cui.mine", "cui.f9"):
        (tmp_path / "mine.toml").write_text(f'[[claim]]\nid = "{id}"\nequation = "1 = 1"\n')
        assert read_targets([str(tmp_path / "mine.toml")]).papers == ()


def test_labelled_equations_that_nothing_checks_are_listed(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    equations = [rf"\begin{{equation}} a = {k} \label{{eq:{k}}} \end{{equation}}" for k in range(3)]
    (tmp_path / "paper.tex").write_text(f"{equations[0]}\n{equations[1]}\n\\input{{section}}\n")
    (tmp_path / "section.tex").write_text(equations[2])
    origin = Origin(tmp_path / "claims.toml", 1)
    named = [("paper.tex", "eq:0"), ("section.tex", "eq:2"), ("missing.tex", "eq:1")]
    results = (replace(run.results[1], claim=Claim(id=t, tex=t, label=k, origin=origin)) for t, k in named)
    out = tmp_path / "out"
    write_report(replace(run, results=tuple(results)), out)
    listed = json.loads((out / "report.json").read_text())["unchecked"]
    assert listed == [{"label": "eq:1", "file": "paper.tex", "line": 2}]
    assert "`eq:1` at `paper.tex:2`" in (out / "report.md").read_text()
    assert "paper.tex:2" in (out / "index.html").read_text()
