"""Right papers, in papers/. Nothing in one is flagged, and a line marked `holds` holds.

After the mark come slips, as `old => new`. Each is planted alone, and is flagged there and nowhere else.
"""

from pathlib import Path

import pytest

PAPERS = {
    path.stem: path.read_text().split("\n") for path in Path(__file__).with_name("papers").glob("*.tex")
}
SLIPS = [
    (name, at, *(each.strip() for each in slip.split("=>")))
    for name, rows in sorted(PAPERS.items())
    for at, row in enumerate(rows)
    for slip in row.partition("% holds")[2].split(";")[1:]
]


def steps_of(result_of, rows):
    result = result_of("\n".join(row.partition("% holds")[0] for row in rows))
    return [step for display in result.displays for step in display.steps]


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(PAPERS))
def test_a_right_paper(name, result_of):
    steps = steps_of(result_of, PAPERS[name])
    marked = {at + 1 for at, row in enumerate(PAPERS[name]) if "% holds" in row}
    assert [step.line for step in steps if step.status == "slip" or step.unfinished] == []
    assert marked - {step.line for step in steps if step.status == "holds"} == set()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "at", "old", "new"), SLIPS)
def test_a_slip_is_blamed_alone(name, at, old, new, result_of):
    rows = list(PAPERS[name])
    assert old in rows[at].partition("% holds")[0]
    rows[at] = rows[at].replace(old, new, 1)
    assert {step.line for step in steps_of(result_of, rows) if step.status == "slip"} == {at + 1}
