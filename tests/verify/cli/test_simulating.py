import json
from pathlib import Path

import pytest

from ecoverify.verify import EcoverifyError, check_all
from ecoverify.verify.cli.arguments import main

PAPER = r"""
A population obeys
\[ \dot N = r N (1 - N/K) - h N . \]
Its density settles at
\[ N_{\rm eq} = K (1 + h/r) . \]
"""


@pytest.fixture
def paper(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := Path("paper.tex")).write_text(PAPER)
    return path


@pytest.mark.slow
def test_the_report_has_the_model_and_the_measurement(paper, capsys):
    paper.write_text(PAPER.replace(r"N_{\rm eq}", r"N_\infty"))
    assert main(["run", "--simulate", "--at", "r=3/2", "h=0.4", "paper.tex", "--jobs", "1"]) == 1
    report = json.loads(Path("reports/latest/report.json").read_text())
    (model,) = report["models"]
    assert (model["parameters"]["r"], model["chosen"]) == (1.5, ["K"])
    assert report["displays"][1]["status"] == "slip"
    assert "diff(N, t)" in capsys.readouterr().out


@pytest.mark.slow
def test_a_comment_asks_for_it_even_after_the_last_display(paper):
    paper.write_text(PAPER + "% ecoverify: simulate r=2 h=0.5 K=3\n")
    (manuscript,) = check_all(manuscripts=[paper], jobs=1, at={"K": 4}).manuscripts
    assert manuscript.models[0].point == {"r": 2, "K": 4, "h": 0.5}
    assert not manuscript.notes


@pytest.mark.parametrize(
    ("at", "cause"), [({"rr": 1}, 'no parameter "rr"'), ({"r": "x"}, "must give a number")]
)
def test_bad_values_are_refused(paper, at, cause):
    with pytest.raises(EcoverifyError, match=cause):
        check_all(manuscripts=[paper], jobs=1, at=at)


def test_a_paper_with_no_model_is_incomplete(paper):
    paper.write_text(r"\[ (a + b)^2 = a^2 + 2ab + b^2 \]")
    assert check_all(manuscripts=[paper], jobs=1, simulate=True).exit_status == 3
