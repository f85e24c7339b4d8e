import json

import pytest

from ecoverify.verify import Claim, EcoverifyError, check_all, load_claims, write_report
from ecoverify.verify.report.findings import findings, tally

CLAIMS = """
[[claim]]
id = "probe"
equation = "1 = 3"
expect = "fail"
kind = "limit"

[[claim]]
id = "sign.printed"
equation = "2 = -2"
expect = "fail"
kind = "misprint"
finding = "A sign"
quoted = true
weight = 2

[[claim]]
id = "again"
equation = "4 = -4"
expect = "fail"
kind = "misprint"
finding = "A sign"
holds = "sign"

[[claim]]
id = "sign"
equation = "2 = 2"

[[claim]]
id = "surprise"
equation = "5 = 6"
"""


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("findings")
    (folder / "claims.toml").write_text(CLAIMS)
    run = check_all(load_claims(folder / "claims.toml"), jobs=1)
    write_report(run, folder)
    return run, folder


@pytest.mark.slow
def test_claims_are_grouped_and_surprises_come_before_the_heaviest(checked):
    found = findings(checked[0])
    assert [finding.title for finding in found] == ["surprise", "A sign", "probe"]
    assert [(a.claim.id, b.claim.id) for a, b in found[1].shown] == [
        ("sign.printed", "sign"),
        ("again", "sign"),
    ]
    assert tally(found) == "1 misprint, 1 limit that we probed, 1 failure"


def test_only_a_quoted_equation_is_introduced_as_the_sources(checked):
    lines = (checked[1] / "report.md").read_text().splitlines()
    assert [line for line in lines if "As it reads" in line] == ["- **As it reads:** `2 = -2`"]


def test_the_record_has_each_kind_and_each_finding(checked):
    record = json.loads((checked[1] / "report.json").read_text())
    assert [claim["kind"] for claim in record["claims"]] == ["limit", "misprint", "misprint", None, None]
    assert record["findings"][1] == {
        "title": "A sign",
        "kind": "misprint",
        "weight": 2,
        "expected": True,
        "claims": ["sign.printed", "again"],
        "holds": ["sign", "sign"],
    }


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"expect": "fail", "kind": "misprnt"}, 'Did you mean "misprint"'),
        ({"kind": "limit"}, 'kind needs expect = "fail"'),
        ({"finding": "A sign"}, 'finding needs expect = "fail"'),
        ({"expect": "fail", "weight": "high"}, "weight='high' must be a finite number"),
        ({"expect": "fail", "quoted": "yes"}, "must be true or false"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(EcoverifyError, match=message):
        check_all([Claim(id="a", equation="1 = 2", **keys)])
