"""`--baseline`, the comment that requires a display to hold, and `--explain`."""

import json
import re
from pathlib import Path

import pytest

SQUARE = r"\[ (a + b)^2 = a^2 + 2ab + b^2 \]"
CUBE = r"\[ (x - 1)(x^2 + x + 1) = x^3 - 1 \]"
# No edit mends it, and it is not refuted: it is only open.
OPENED = r"\[ (a + b)^2 = a^2 + 2ab + w(z) \]"


def write(*displays, name="paper.tex"):
    Path(name).write_text("\n\n".join(displays))


@pytest.fixture
def guarded(ecoverify):
    write(SQUARE, CUBE)
    assert ecoverify("run paper.tex --out before").status == 0
    return lambda more="": ecoverify(f"run paper.tex --baseline before/report.json {more}")


def test_a_display_that_no_longer_holds_fails_wherever_it_has_moved(ecoverify, guarded):
    write("New words.", CUBE, r"\input{part}")
    write("More words.", OPENED, name="part.tex")
    assert ecoverify("run paper.tex").status == 0
    done = guarded()
    assert done.status == 1 and "part.tex:3: it held in the baseline, and it is now open" in done.out
    assert 'type="must hold"' in Path("reports/latest/junit.xml").read_text()
    assert "No slip found" not in Path("reports/latest/index.html").read_text()


def test_a_display_that_was_rewritten_whole_is_known_by_its_place(guarded):
    write(r"\[ \sin(q) + \log r = u_k \]", CUBE)
    assert guarded().status == 1


@pytest.mark.parametrize(
    "displays", [(CUBE, SQUARE), (CUBE,), (SQUARE, CUBE, OPENED), (SQUARE.replace("a", "c"), CUBE)]
)
def test_moving_deleting_adding_and_renaming_pass(guarded, displays):
    write(*displays)
    assert guarded().status == 0


def test_a_report_that_replaces_its_own_baseline_still_guards(guarded):
    write(OPENED, CUBE)
    assert [guarded("--out before").status for _ in range(2)] == [1, 1]
    write(SQUARE, CUBE)
    assert guarded("--out before").status == 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "must be a report.json"),
        ("[]", "must be the report.json"),
        ('{"displays": []}', "guard nothing"),
    ],
)
def test_a_baseline_that_cannot_guard_is_refused(ecoverify, text, cause):
    write(SQUARE)
    Path("old.json").write_text(text)
    done = ecoverify("run paper.tex --baseline old.json")
    assert done.status == 2 and cause in done.err


@pytest.mark.parametrize(("display", "status"), [(SQUARE, 0), (OPENED, 1)])
def test_a_comment_requires_one_display_to_hold(ecoverify, display, status):
    write(f"% ecoverify: holds\n{display}", OPENED.replace("a", "c"))
    done = ecoverify("run paper.tex")
    assert done.status == status and ("a comment requires it to hold" in done.out) == bool(status)
    lapses = [
        each["lapsed"] for each in json.loads(Path("reports/latest/report.json").read_text())["displays"]
    ]
    assert lapses == ["comment" if status else None, None]


def test_the_points_of_an_explanation_are_those_of_its_sides(ecoverify):
    write(r"Let \[ c = a + b \]", r"\begin{equation} c^2 = a^2 + 2ab + b^2 \label{eq:square} \end{equation}")
    out = ecoverify("run paper.tex --explain eq:square").out
    assert "paper.tex:3 (eq:square): holds" in out and "c = a + b (line 1)" in out
    points = re.findall(r"tried +a = (\S+), b = (\S+): left (\S+),", out)
    assert len(points) == 3
    assert all(float(left) == pytest.approx((float(a) + float(b)) ** 2, rel=1e-4) for a, b, left in points)


def test_the_comment_that_is_offered_lets_an_open_step_be_checked(ecoverify):
    step = r"\[ (a + b)^2 - a^2 = 2ab + \gamma \]"
    write(step)
    (comment,) = re.findall(r"% ecoverify: .*", ecoverify("run paper.tex --explain paper.tex:1").out)
    write(f"{comment.replace('...', 'b^2')}\n{step}")
    assert "1 holds" in ecoverify("run paper.tex").out


@pytest.mark.parametrize(("name", "hint"), [("eq:sqare", '"eq:square"'), ("paper.tex:9", "starts on line 1")])
def test_an_unknown_display_is_refused_with_the_nearest(ecoverify, name, hint):
    write(r"\begin{equation} a = a \label{eq:square} \end{equation}")
    done = ecoverify(f"run paper.tex --explain {name}")
    assert done.status == 2 and hint in done.err
