import runpy
from pathlib import Path

import pytest

from ecoverify.verify.catalogue import entries

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "planted_bugs.py"))


def test_every_bug_has_one_place_and_claims_to_run():
    folders = [SCRIPT["folder"](part) for part in ("theory", "numerics")]
    for name, bug in SCRIPT["BUGS"].items():
        assert SCRIPT["place"](bug["old"], folders), name
        assert all(entries(glob) for glob in bug["claims"]), name


@pytest.mark.parametrize(("new", "found"), [("sp.log(sp.pi * m) / 2", "servan.s51 (fail)"), (None, "")])
def test_a_bug_is_caught_and_a_change_that_is_none_is_not(new, found):
    old = SCRIPT["BUGS"]["stirling-prefactor"]["old"]
    assert SCRIPT["caught_by"]({"old": old, "new": new or old, "claims": ["servan.s51"]}) == found
