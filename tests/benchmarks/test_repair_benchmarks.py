from importlib import import_module
from pathlib import Path

import pytest


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks" / "planted")
    return import_module


@pytest.mark.slow
def test_a_few_planted_slips_are_recovered(script):
    benchmark = script("slips")
    assert len({claim.equation for claim in benchmark.CLAIMS}) >= 100
    tally = benchmark.measure(4, 0)
    assert sum(count for (_, outcome), count in tally.items() if outcome == "recovered") >= 3
    assert "| one slip, all kinds | 4 |" in benchmark.report(tally)


def test_only_an_equivalent_equation_counts_as_recovered(script):
    benchmark = script("slips")
    claim = next(claim for claim in benchmark.CLAIMS if claim.equation == "m2 - m1^2 = s^2")
    assert benchmark.is_equivalent(claim, "m1 = sqrt(m2 - s^2)")
    assert not benchmark.is_equivalent(claim, "m2 - m1^2 = 1.001*s^2")
    assert not benchmark.is_equivalent(claim, "m2 - mu*m1 = s^2")


def test_mutant_totals(script):
    def claim(name, *counts):
        mutants = dict(zip(("caught", "total", "far_caught", "far_total"), counts, strict=False))
        found = {"verdict": "pass", "method": "simulation" if counts else "proof"}
        return {"id": name, "mutants": mutants or None, "mutant_seconds": 0.25 * bool(counts), **found}

    claims = [claim("a.sharp", 10, 10, 8, 8), claim("a.blunt", 5, 10, 1, 2), claim("b.identity")]
    totals, weakest = script("mutant_totals").totals({"seconds": 10, "claims": claims}).split("weakest")
    assert "5.0% of the run" in totals
    assert "two mutants or fewer: 0/2" in totals
    assert "| all | 15/20 (75.0%) | 9/10 (90.0%) |" in totals
    assert "a.blunt" in weakest
    assert "a.sharp" not in weakest
