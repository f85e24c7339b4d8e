"""Right passages, in twins/. None is flagged, and each «right|wrong» in one is flagged once it is wrong.

A title that starts with `holds` or `unconfirmed` says what the last step of the right passage is.
"""

import re
from pathlib import Path

import pytest

TWIN = re.compile(r"«(.*?)\|(.*?)»")
PASSAGES = dict(
    passage.split("\n", 1)
    for path in sorted(Path(__file__).with_name("twins").glob("*.txt"))
    for passage in path.read_text(encoding="utf-8").split("%% ")[1:]
)


def steps_of(result_of, text):
    return [step for display in result_of(text).displays for step in display.steps]


@pytest.mark.parametrize("title", PASSAGES)
def test_a_right_passage(title, result_of):
    steps = steps_of(result_of, TWIN.sub(r"\1", PASSAGES[title]))
    assert [step.line for step in steps if step.status == "slip" or step.unfinished] == []
    if title.startswith(("holds", "unconfirmed")):
        assert (steps[-1].status == "holds") == title.startswith("holds")


@pytest.mark.parametrize("title", [title for title, text in PASSAGES.items() if "«" in text])
def test_its_wrong_twin_is_blamed_alone(title, result_of):
    text = PASSAGES[title]
    steps = steps_of(result_of, TWIN.sub(r"\2", text))
    line = text.partition("«")[0].count("\n") + 1
    assert {step.line for step in steps if step.status == "slip"} == {line}
