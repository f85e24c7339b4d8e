"""Simulators that are other programs. Most are written in awk, which starts in a millisecond."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ecoverify.verify import Claim, EcoverifyError, check, load_claims
from ecoverify.verify.sampling.own_simulators.as_model import model_from_simulator
from ecoverify.verify.sampling.request import Request
from ecoverify.verify.sampling.sampler import Sampler


def needs(program):
    missing = not shutil.which(program) and not os.environ.get("ECOVERIFY_REQUIRE_TOOLS")
    return pytest.mark.skipif(missing, reason=f"needs {program}")


pytestmark = needs("awk")

SCRIPT = """BEGIN {
    seed = ARGV[1]; count = ARGV[2]; a = ARGV[3]
    print seed >> "starts.log"
    getline k < "k.txt"
    srand(seed)
    print "a,y,low,design"
    for (i = 0; i < count; i++) {
        u = rand(); print a "," k * a + u / 100 "," (u < 0.25 ? "TRUE" : "FALSE") ",flat"
    }
}
"""
COMMAND = ["awk", "-f", "sim.awk", "{seed}", "{count}", "{a}"]


@pytest.fixture
def folder(project):
    project.write("sim.awk", SCRIPT)
    project.write("k.txt", "1\n")
    return project


def model_in(folder, command=COMMAND, a=2, **keys):
    return model_from_simulator(
        command, base=folder.path, point={"a": a}, parameters=["a"], size=None, **keys
    )


def draws(model, count=1000, **options):
    with Sampler(**{"jobs": 1} | options) as sampler:
        return sampler.fetch([Request(model, {"a": 2}, ("y",), count)])[0].values["y"]


@pytest.mark.slow
def test_a_program_gets_workers_and_the_cache_and_an_edit_is_seen(folder, caplog):
    model, log = model_in(folder), folder.path / "starts.log"
    assert [(each.name, each.kind) for each in model.observables] == [("y", "real"), ("low", "indicator")]
    log.unlink()
    first = draws(model, jobs=2)
    assert len(set(log.read_text().split())) == 3
    assert first.mean() == pytest.approx(2.005, abs=0.001)
    model = model_in(folder)
    log.unlink()
    np.testing.assert_array_equal(draws(model), first)
    assert len(log.read_text().split()) == 1
    folder.edit("k.txt", "1", "3")
    assert draws(model_in(folder)).mean() == pytest.approx(6.005, abs=0.001)
    assert not caplog.text


@pytest.mark.slow
def test_a_parameter_reaches_it_as_one_argument_and_no_shell_reads_it(folder):
    folder.edit("sim.awk", 'print a "," k * a', 'print 0 "," length(a)')
    text = "two words; $HOME > made"
    with Sampler(jobs=1) as sampler:
        (sample,) = sampler.fetch([Request(model_in(folder, a=text), {"a": text}, ("y",), 8)])
    assert set(sample.values["y"].round()) == {len(text)}
    assert not (folder.path / "made").exists()


FAULTS = {
    "ended with exit status 3. It said: no such rate": (
        "srand(seed)",
        'print "no such rate" > "/dev/stderr"; exit 3',
    ),
    "did not finish in 0.5 s": ("srand(seed)", 'system("sleep 60")'),
    "different seeds gave the same draws": ("srand(seed)", "srand(1)"),
    "one seed gave different draws": (
        "srand(seed)",
        '"od -An -N3 -tu4 /dev/urandom" | getline n; srand(n + 0)',
    ),
    "Set the seed once": ("u = rand()", "srand(seed); u = rand()"),
    "too few rows: 7, where 8 were asked for": ("i = 0", "i = 1"),
    "too few rows: 100, where": ("i < count", "i < count && i < 100"),
    "too many rows": ("i < count", "i <= count"),
    "printed nothing": ("srand(seed)", "exit"),
    "must print a header line": ('print "a,y,low,design"', ""),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_a_program_that_breaks_the_contract_is_told_how(folder, cause):
    folder.edit("sim.awk", *FAULTS[cause])
    with pytest.raises(EcoverifyError, match=cause):
        draws(model_in(folder, timeout=0.5 if "finish" in cause else None))


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (["awk -f sim.awk {seed} {count} {a}"], "no shell"),
        (COMMAND[:-1], 'Add "{a}"'),
        ([*COMMAND[:3], *COMMAND[4:]], 'Add "{seed}"'),
        ([*COMMAND, "{cuont}"], 'Did you mean "count"'),
        (["sim.awk", *COMMAND[3:]], "is not on PATH"),
        (["./sim.awk", *COMMAND[3:]], "is not an executable file"),
    ],
)
def test_a_command_that_cannot_work_is_refused(folder, command, cause):
    with pytest.raises(EcoverifyError, match=cause):
        model_in(folder, command)


@pytest.mark.slow
def test_a_claim_on_a_program_gets_the_search_and_a_limit(folder):
    folder.write(
        "sim.awk",
        """BEGIN {
            srand(ARGV[1] + 0); a = ARGV[3]; print "y"
            for (i = 0; i < ARGV[2]; i++) print a + 1 / ARGV[4] + (a > 1.6 && a < 1.9) + (rand() - 0.5) / 100
        }""",
    )
    command = ["awk", "-f", folder.path / "sim.awk", *COMMAND[3:], "{n}"]
    keys = {"id": "own", "command": command, "equation": "y = a", "size": "n", "draws": {"max": 256}}
    limit = check(Claim(parameters={"n": np.inf, "a": 1}, **keys), jobs=1)
    assert limit.verdict == "pass", limit.reason
    assert len(limit.points[0].sizes) >= 4
    search = check(Claim(parameters={"n": 1000, "a": {"min": 1, "max": 2}}, **keys), jobs=1)
    assert 1.6 < search.counterexample.parameters["a"] < 1.9


@pytest.mark.slow
@needs("Rscript")
def test_the_example_in_r():
    (claim,) = load_claims(Path(__file__).parents[3] / "examples/drift/drift.claims.toml")
    one_point = replace(claim, parameters={**claim.parameters, "t": 2}, draws={"min": 1024})
    assert check(one_point, jobs=1).verdict == "pass"
