"""Each exemption's example shows that it is needed."""

import pytest

from ecoverify.verify.manuscripts.examination import check
from ecoverify.verify.manuscripts.following.exemptions import (
    EDIT_EXEMPTIONS,
    MISMATCH_EXEMPTIONS,
    PREMISE_EXEMPTIONS,
    STEP_EXEMPTIONS,
)

EXEMPTIONS = [
    pytest.param(table, exemption, id=exemption.name)
    for table in (STEP_EXEMPTIONS, EDIT_EXEMPTIONS, MISMATCH_EXEMPTIONS, PREMISE_EXEMPTIONS)
    for exemption in table.rules
]


@pytest.mark.parametrize(("table", "exemption"), EXEMPTIONS)
def test_the_example_is_a_slip_only_without_its_exemption(statuses_of, monkeypatch, table, exemption):
    example = table.examples[exemption.name]
    assert not {"slip", "unread"} & set(statuses_of(example, checking=check))
    monkeypatch.setitem(table.rules, exemption, lambda case: False)
    assert "slip" in statuses_of(example, checking=check)


def test_an_open_step_names_the_exemption_that_spared_it(result_of):
    *_, display = result_of(EDIT_EXEMPTIONS.examples["moment-closure"]).displays
    assert "(moment-closure): the square of a mean" in display.steps[-1].reason
