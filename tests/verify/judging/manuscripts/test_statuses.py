r"""Each case in cases/ is a small manuscript. A comment `% holds given` has the statuses of its line's steps.

After a slip, `old -> new` is the edit that must be suggested first.
"""

import re
from collections import defaultdict
from pathlib import Path

import pytest

from ecoverify.verify.inputs.manuscript.reader import read_contents
from ecoverify.verify.judging.manuscripts.examination import Examination
from ecoverify.verify.judging.manuscripts.inquiry import answer

CASES = [
    pytest.param(text, id=title.strip())
    for path in sorted(Path(__file__).with_name("cases").glob("*.tex"))
    for title, text in re.findall(r"^%% (.*)\n((?:(?!%% ).*\n)*)", path.read_text(), re.MULTILINE)
]


def checked(folder, text):
    (folder / "paper.tex").write_text(text)
    examination = Examination(read_contents(folder / "paper.tex"))
    return examination.result({question: answer(question) for question in examination.questions}).displays


@pytest.mark.parametrize("text", CASES)
def test_case(tmp_path, text):
    found = defaultdict(list)
    for step in (step for display in checked(tmp_path, text) for step in display.steps):
        edits = [f"{edit.old.strip()} -> {edit.new.strip()}" for edit in step.suggestions[:1]]
        found[step.line] += [step.status, *edits]
    comments = enumerate((line.partition(" % ")[2].strip() for line in text.split("\n")), 1)
    assert {line: " ".join(words) for line, words in found.items()} == {n: c for n, c in comments if c}
