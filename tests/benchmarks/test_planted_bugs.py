import runpy
from pathlib import Path

import pytest

from ecoverify.verify.catalogue import entries

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "planted" / "bugs.py"))


def test_every_bug_has_one_place_and_claims_to_run():
    folders = [SCRIPT["folder"](part) for part in ("theory", "numerics")]
    for name, bug in SCRIPT["BUGS"].items():
        assert SCRIPT["place"](bug["old"], folders), name
        assert all(entries(glob) for glob in bug["claims"]), name


@pytest.mark.slow
def test_a_bug_is_caught_by_the_claim_that_it_touches_and_not_by_another():
    bug = SCRIPT["BUGS"]["stirling-prefactor"] | {"claims": ["servan.s12", "servan.s51"]}
    assert SCRIPT["caught_by"](bug) == "servan.s51 (fail)"
