"""A check after an edit, and the displays that it shows first, against a check from cold."""

import gc
import sys
from functools import _lru_cache_wrapper

import pytest

from ecoverify.verify.inputs.manuscript.reader import read_contents
from ecoverify.verify.manuscripts.examination import Examination, examined
from ecoverify.verify.model.reading import chains
from ecoverify.verify.running.manuscripts import ManuscriptCheck
from ecoverify.verify.running.revisions import Revisions, Superseded

SQUARES = "\n".join(rf"Also \[ (z + {n})^2 = z^2 + {2 * n} z + {n * n} \]" for n in range(1, 17))
PAPER = rf"""\newcommand{{\cross}}{{2ab}}
Let \[ c = a + b \] so that \[ c^2 = a^2 + \cross + b^2 \]
{SQUARES}
\section{{Harvest}} The population follows \[ \dot x = r x (1 - x/K) - h x \]
The equilibrium is \[ x^* = K (1 - h/r) \]
We will show that \[ Q = u^2 - 1 \] Indeed \[ Q = (u - 1)(u + 1) = u^2 - 1 \]
In all, $3 \cdot 4 = 12$."""
# Each is made to the text that the one before left, and gives so many slips.
EDITS = [
    ("+ 6 z", "+ 7 z", 1),
    ("z^2 + 7 z", "z^2   +\n  7 z", 1),
    ("c = a + b", "c = a - b", 2),
    ("Let", "Some words.\n\nWith $d = 2$, let", 2),
    ("{2ab}", "{-2ab}", 1),
    ("- h x", "- 2 h x", 2),
    ("K (1 - h/r)", r"K (1 - \frac{2h", 1),
    (r"\frac{2h", r"\frac{2h}{r})", 1),
    ("(u - 1)(u + 1)", "(u - 1)(u + 2)", 2),
    ("= 12", "= 13", 3),
]


def checked(path, revisions):
    check = ManuscriptCheck([read_contents(path)], jobs=1, revisions=revisions)
    check.advance()
    return check.results(with_models=False)[0]


def from_cold(path, caches):
    for each in caches:
        each.cache_clear()
    chains._READ.extend([{}, {}])
    examination, answers = Examination(read_contents(path)), {}
    examination.advance(lambda posed: answers.setdefault(posed.obligation, posed.obligation.check()))
    return examination.result(answers, models="none")


@pytest.mark.slow
def test_every_edit_gets_the_verdicts_of_a_cold_run(tmp_path):
    path, revisions, text, found = tmp_path / "paper.tex", Revisions(), PAPER, []
    path.write_text(text)
    checked(path, revisions)
    for old, new, _ in EDITS:
        assert old in text
        path.write_text(text := text.replace(old, new))
        revisions.show = (first := []).append
        found.append((text, checked(path, revisions), first))
    caches = [each for each in gc.get_objects() if type(each) is _lru_cache_wrapper]
    caches = [each for each in caches if str(each.__module__).startswith("ecoverify.verify.model")]
    for (_, new, slips), (text, warm, first) in zip(EDITS, found, strict=True):
        path.write_text(text)
        assert warm == (cold := from_cold(path, caches)), new
        assert sum(each.status == "slip" for each in cold.displays) == slips, new
        assert "\n  7" in new or 0 < len(first[-1].displays) < 6, new
        assert all(each in cold.displays for shown in first for each in shown.displays), new
    # The display that rested on the definition is among the first.
    assert [each.status for each in found[2][2][-1].displays] == ["given", "slip"]


def test_one_display_is_judged_without_the_obligations_of_the_others(tmp_path):
    (path := tmp_path / "paper.tex").write_text(SQUARES.replace("6 z", "7 z", 1))
    asked = []
    first = Examination(read_contents(path)).preview(
        {2}, lambda posed: asked.append(type(posed.obligation).__name__) or posed.obligation.check()
    )
    assert ([each.status for each in first.displays], asked.count("Follows")) == (["slip"], 1)


def test_a_derivation_may_be_longer_than_the_stack(tmp_path):
    steps = (rf"Hence \[ {n} y + {n} x = {n} \]" for n in range(2, 61))
    (path := tmp_path / "paper.tex").write_text(r"Let \[ y + x = 1 \]" + "\n" + "\n".join(steps))
    answers, contents = {}, read_contents(path)
    whole = examined(contents, lambda each: answers.setdefault(each, each.check()))
    examination, usual = Examination(contents), sys.getrecursionlimit()
    sys.setrecursionlimit(200)
    try:
        (last,) = examination.preview({59}, lambda posed: answers[posed.obligation]).displays
    finally:
        sys.setrecursionlimit(usual)
    assert last.steps == whole.displays[-1].steps and last.steps[0].given[0].line == 59


def test_an_outdated_check_stops_and_the_next_is_whole(tmp_path):
    (path := tmp_path / "paper.tex").write_text(PAPER)
    revisions = Revisions()
    revisions.is_outdated = lambda: True
    with pytest.raises(Superseded):
        checked(path, revisions)
    revisions.is_outdated = lambda: False
    assert checked(path, revisions) == from_cold(path, ())


def test_answers_that_go_unused_are_dropped():
    revisions = Revisions()
    for number in range(1000):
        assert revisions.take("needed") == (() if number else None)
        revisions.keep({"needed": (), number: ()})
    assert 1 < sum(revisions.take(number) is not None for number in range(1000)) < 20
