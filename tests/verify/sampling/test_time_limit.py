import json
import time

import pytest

from ecoverify.verify.report.terminal import progress
from ecoverify.verify.sampling.deadline import OutOfTime
from ecoverify.verify.sampling.own_simulators import as_model

SIMULATORS = """
import time
def slow(rng, a):
    time.sleep(0.01)
    return {"y": a + rng.normal(0, 0.3)}
def hung(rng, a):
    time.sleep(600)
"""


def claims(**simulators):
    keys = '[[claim]]\nid = "{}"\nequation = "{}"\nparameters = {{ a = 1 }}\n{}\n'
    return "".join(keys.format(id, *rest) for id, rest in simulators.items())


def reported(project):
    return {
        claim["id"]: claim for claim in json.loads((project.path / "out/report.json").read_text())["claims"]
    }


@pytest.mark.slow
def test_a_slow_simulator_is_announced_followed_and_cut_short(project, monkeypatch, caplog, capsys):
    monkeypatch.setattr(progress, "_SILENT_SECONDS", 0.5)
    monkeypatch.setattr(as_model, "_LONG_SECONDS", 1)
    project.write("model.py", SIMULATORS)
    slow = ("y = a", 'simulator = "model.py:slow"\ndraws = { min = 100000 }')
    project.write("claims.toml", claims(slow=slow, quick=("a + a = 2*a", "")))
    assert project.run("--max-time", "6", "--jobs", "1") == 3
    found = reported(project)
    assert [found[id]["verdict"] for id in ("slow", "quick")] == ["inconclusive", "pass"]
    assert "--max-time" in found["slow"]["reason"]
    assert "s a draw. Time estimate: " in caplog.text
    assert "under way" in capsys.readouterr().err


def test_a_trial_draw_that_hangs_is_cut_short_too(project):
    project.write("model.py", SIMULATORS)
    project.write("claims.toml", claims(hung=("y = a", 'simulator = "model.py:hung"')))
    assert project.run("--max-time", "0.5", "--jobs", "1") == 3
    assert reported(project)["hung"]["verdict"] == "inconclusive"


@pytest.mark.parametrize("seconds", ["0", "-1", "nan"])
def test_a_limit_that_is_no_time_is_refused(project, capsys, seconds):
    assert project.run(f"--max-time={seconds}") == 2
    assert "above 0" in capsys.readouterr().err


@pytest.mark.slow
def test_the_estimate_so_far_is_logged_and_reported(project, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_SILENT_SECONDS", 0.5)
    stopping = []

    def estimated(self, claim_id, words, usual=progress.Progress.estimated):
        usual(self, claim_id, words)
        stopping.append(words)
        time.sleep(1.5)
        raise stopping[0]

    monkeypatch.setattr(progress.Progress, "estimated", estimated)
    project.write("model.py", "def draw(rng, a):\n    return {'y': rng.normal(a, 30)}\n")
    project.write("claims.toml", claims(noisy=("y = a", 'simulator = "model.py:draw"')))
    stopping[:] = [OutOfTime]
    assert project.run("--jobs", "1") == 3
    assert stopping[1].startswith("After ") and stopping[1] in reported(project)["noisy"]["reason"]
    assert f"    noisy: {stopping[1]}" in capsys.readouterr().err
    stopping[:] = [KeyboardInterrupt]
    assert project.run("--jobs", "1") == 130
    assert f"The estimates so far:\n    noisy: {stopping[1]}" in capsys.readouterr().out
