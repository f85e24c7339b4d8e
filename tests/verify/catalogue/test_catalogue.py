"""The rules that every built-in claim keeps."""

import re
from collections import Counter
from pathlib import Path

import pytest

from ecoverify.verify.catalogue import entries


@pytest.fixture(scope="module")
def claims():
    return {entry.id: entry.claim() for entry in entries()}


@pytest.mark.slow
def test_an_expected_failure_has_a_reason_and_a_passing_partner(claims):
    failing = [claim for claim in claims.values() if claim.expect == "fail"]
    assert {claim.id for claim in failing} >= {id for id in claims if id.endswith(".printed")}
    assert [claim.id for claim in failing] == [id for id, claim in claims.items() if claim.kind]
    for claim in failing:
        holds = claims[claim.holds]
        assert claim.note and claim.finding and holds.expect == "pass", claim.id
        assert str(holds.equation) != str(claim.equation), claim.id


def test_our_own_probes_and_guesses_are_never_quoted_as_the_paper(claims):
    assert [id for id, claim in claims.items() if claim.quoted and claim.kind in ("limit", "unsettled")] == []


def test_findings_are_counted_once_and_f9_weighs_most(claims):
    kinds = {claim.finding: claim.kind for claim in claims.values() if claim.kind}
    assert Counter(kinds.values()) == {
        "misprint": 8,
        "approximation": 1,
        "convention": 2,
        "unsettled": 2,
        "limit": 6,
    }
    assert max(claims.values(), key=lambda claim: claim.weight).id == "cui.f9.printed"


def test_a_tolerance_above_two_percent_carries_its_reason(claims):
    assert [id for id, claim in claims.items() if (claim.rtol or 0) > 0.02 and not claim.note] == []


def test_every_claim_names_its_source(claims):
    assert [id for id, claim in claims.items() if not claim.source] == []


def test_the_reference_report_lists_the_catalogue_as_it_stands(claims):
    report = (Path(__file__).parents[3] / "reports" / "report.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `([^`]+)` \| (PASS|FAIL \(expected\)) \|", report, re.MULTILINE)
    verdicts = {"pass": "PASS", "fail": "FAIL (expected)"}
    assert dict(listed).items() <= {id: verdicts[c.expect] for id, c in claims.items()}.items(), (
        "make reference"
    )
