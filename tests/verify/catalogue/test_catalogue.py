"""The rules that every built-in claim keeps."""

import re
from pathlib import Path

import pytest

from ecoverify.verify.catalogue import entries

# Limits of validity, where nothing is misprinted, and the claim that holds beside each.
PARTNERS = {
    "jacquod.negatives.strong": "jacquod.negatives",
    "jacquod.varying-k.gaussian": "jacquod.varying-k",
    "lechon.order.small": "lechon.order",
    "lechon.transitions.small": "lechon.transitions",
}


@pytest.fixture(scope="module")
def claims():
    return {entry.id: entry.claim() for entry in entries()}


def test_an_expected_failure_has_a_reason_and_a_passing_partner(claims):
    failing = [claim for claim in claims.values() if claim.expect == "fail"]
    assert {claim.id for claim in failing} == {id for id in claims if id.endswith(".printed")} | {*PARTNERS}
    for claim in failing:
        assert claim.note, claim.id
        assert claims[PARTNERS.get(claim.id, claim.id.removesuffix(".printed"))].expect == "pass"


def test_a_tolerance_above_two_percent_carries_its_reason(claims):
    assert [id for id, claim in claims.items() if (claim.rtol or 0) > 0.02 and not claim.note] == []


def test_every_claim_names_its_source(claims):
    assert [id for id, claim in claims.items() if not claim.source] == []


def test_the_reference_report_lists_the_catalogue_as_it_stands(claims):
    report = (Path(__file__).parents[3] / "reports" / "report.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `([^`]+)` \| (PASS|FAIL \(expected\)) \|", report, re.MULTILINE)
    verdicts = {"pass": "PASS", "fail": "FAIL (expected)"}
    assert dict(listed) == {id: verdicts[claim.expect] for id, claim in claims.items()}, "run make reference"
