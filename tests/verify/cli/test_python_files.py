"""A user's own Python file as a target, on the example of docs/extending.md."""

import re
import sys
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[3] / "docs" / "extending.md").read_text(encoding="utf-8")
SOURCE = "\n\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL))
SHOW, RUN = re.findall(r"^ecoverify (.*)", PAGE, re.MULTILINE)[:2]


@pytest.fixture(autouse=True)
def own_import_path(monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())


@pytest.mark.slow
def test_the_example_is_derived_passes_and_lists_its_equations(ecoverify):
    Path("overlap.py").write_text(SOURCE, encoding="utf-8")
    assert "Average over the preferences" in ecoverify(SHOW).out
    ran = ecoverify(RUN)
    assert ran.status == 0, ran.out + ran.err
    claim = ran.claims["overlap"]
    assert claim["mutants"]["caught"] >= 0.9 * claim["mutants"]["total"] > 0
    line = SOURCE[: SOURCE.index('id="overlap"')].count("\n") + 1
    assert claim["written"] == {"file": "overlap.py", "line": line}
    rows = dict(re.findall(r"^\| (\d) \| (.*)", Path("reports/latest/report.md").read_text("utf-8"), re.M))
    assert "definition" in rows["1"] and "`overlap`" in rows["2"] and "not covered" in rows["3"]

    again = ecoverify(claim["replay"].removeprefix("ecoverify ") + " --jobs 2 --no-cache")
    assert again.claims["overlap"]["points"] == claim["points"]


@pytest.mark.slow
def test_a_miscount_in_the_derivation_fails(ecoverify):
    Path("overlap.py").write_text(SOURCE.replace("M * (M - 1)", "M * M"), encoding="utf-8")
    ran = ecoverify(RUN)
    assert (ran.status, ran.claims["overlap"]["verdict"]) == (1, "fail")


def test_claims_may_come_from_a_neighbour_and_the_main_block_is_not_run(ecoverify):
    Path("sub").mkdir()
    Path("sub/neighbouring_claims.py").write_text(
        "from ecoverify.verify import Claim\nONE = Claim(id='one', equation='1 + 1 = 2')\n"
    )
    Path("sub/mine.py").write_text(
        "from neighbouring_claims import ONE\nALL = [ONE]\nif __name__ == '__main__':\n    1 / 0\n"
    )
    assert list(ecoverify("run sub/mine.py").claims) == ["one"]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = 1\n", "mine.py: it declares no claim"),
        ("x = 1\ny = (\n", "mine.py:2: SyntaxError"),
        ("x = 1\n\n1 / 0\n", "mine.py:3: ZeroDivisionError"),
        ("import sys\nsys.exit(0)\n", "mine.py:2: SystemExit"),
        ("from ecoverify.verify import *\nPaper(citation='', equations=[1])", "mine.py:2: equations=[1]"),
        ("from ecoverify.verify import *\nc = Claim(id='c', equation='y = 1')", 'mine.py:2: claim "c"'),
    ],
)
def test_a_fault_is_named_at_its_line(ecoverify, source, message):
    Path("mine.py").write_text(source)
    done = ecoverify("run mine.py")
    assert done.status == 2
    assert done.err.startswith(message)
