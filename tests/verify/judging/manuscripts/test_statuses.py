r"""Each case in cases/ is a small manuscript. A comment `% holds given` has the statuses of its line's steps.

After a slip, `old -> new` is the edit that must be suggested first. The cases of sound.tex have no slip,
though each is one small edit away from a step that would hold.
"""

import re
from collections import defaultdict
from pathlib import Path

import pytest

from ecoverify.verify.inputs.manuscript.reader import read_contents
from ecoverify.verify.judging.manuscripts.examination import Examination
from ecoverify.verify.judging.manuscripts.inquiry import answer


def cases(*names):
    texts = (Path(__file__).with_name("cases").joinpath(f"{name}.tex").read_text() for name in names)
    found = (
        case for text in texts for case in re.findall(r"^%% (.*)\n((?:(?!%% ).*\n)*)", text, re.MULTILINE)
    )
    return [pytest.param(text, id=title) for title, text in found]


def steps_of(folder, text):
    (folder / "paper.tex").write_text(text)
    examination = Examination(read_contents(folder / "paper.tex"))
    result = examination.result({question: answer(question) for question in examination.questions})
    return [step for display in result.displays for step in display.steps]


@pytest.mark.parametrize("text", cases("slips", "grounds"))
def test_statuses(tmp_path, text):
    comments = {n: line.partition(" % ")[2].strip() for n, line in enumerate(text.split("\n"), 1)}
    found = defaultdict(list)
    for step in steps_of(tmp_path, text):
        edits = [f"{edit.old.strip()} -> {edit.new.strip()}" for edit in step.suggestions[:1]]
        found[step.line] += [step.status, *(edits if "->" in comments[step.line] else ())]
    assert {n: " ".join(words).strip() for n, words in found.items()} == {
        n: c for n, c in comments.items() if c
    }


@pytest.mark.parametrize("text", cases("sound"))
def test_no_false_alarm(tmp_path, text):
    assert [step for step in steps_of(tmp_path, text) if step.status in ("slip", "unread")] == []


@pytest.mark.parametrize("text", cases("slips"))
def test_the_first_suggestion_mends_the_manuscript(tmp_path, text):
    (slip,) = (step for step in steps_of(tmp_path, text) if step.status == "slip")
    for edit in slip.suggestions[:1]:
        before, found, after = text.rpartition(edit.before + edit.old + edit.after)
        assert found
        mended = steps_of(tmp_path, before + edit.before + edit.new + edit.after + after)
        assert [step.status for step in mended if step.line == slip.line][-1] == "holds"


def test_the_inverse_of_a_function_of_vectors_is_left_open(tmp_path):
    text = r"\[ g(\mathbf{x}) = \mathbf{A}\mathbf{x} \] Hence "
    text += r"\[ z = g^{-1}(\mathbf{y}) = \mathbf{A}^{-1}\mathbf{y} \]"
    step = steps_of(tmp_path, text)[-1]
    assert step.status == "open"
    assert "crashed" not in step.reason
