"""A short run of benchmarks/calibration.py."""

import runpy
from pathlib import Path

import pytest

CALIBRATION = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "calibration.py"))
KINDS, tally = CALIBRATION["KINDS"], CALIBRATION["tally"]
RUNS = 20
# Their draws are dearer, so they get a shorter test.
GENERATED = [name for name, kind in KINDS.items() if not callable(kind.draw)]
WRITTEN = [name for name in KINDS if name not in GENERATED]


@pytest.mark.slow
@pytest.mark.parametrize("kind", WRITTEN)
def test_error_rates_keep_the_promise(kind):
    allowed = CALIBRATION["ALPHA"] * RUNS
    assert tally(kind, "inside", RUNS)[0]["fail"] <= allowed
    assert tally(kind, "outside", RUNS)[0]["pass"] <= allowed


@pytest.mark.slow
@pytest.mark.parametrize("kind", sorted(set(WRITTEN) - {"no-variance", "plateau"}))
def test_the_promise_is_not_kept_by_never_deciding(kind):
    assert tally(kind, "exact", 8)[0]["pass"] > 0
    assert tally(kind, "wrong", 3)[0]["fail"] > 0


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["rare-jump", "no-variance"])
def test_a_short_sample_does_not_pass_for_want_of_the_tail(kind):
    assert tally(kind, "outside", 80, 1e-3)[0]["pass"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("kind", GENERATED)
def test_a_generated_simulator_is_judged_rightly(kind):
    assert tally(kind, "exact", 2)[0].keys() - {"inconclusive"} == {"pass"}
    assert tally(kind, "wrong", 2)[0].keys() - {"inconclusive"} == {"fail"}
