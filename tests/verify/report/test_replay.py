import json
import sys
from importlib.metadata import version

import pytest

from ecoverify.verify.cli import main
from ecoverify.verify.running.shell import command_line


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"papers\a.toml", r"papers\a.toml"),
        (r"C:\My papers\it's.toml", r'''"C:\My papers\it's.toml"'''),
        ("--only=a&b", '"--only=a&b"'),
        ("my folder\\", '"my folder\\\\"'),
    ],
)
def test_a_command_is_quoted_for_windows(monkeypatch, word, quoted):
    monkeypatch.setattr(sys, "platform", "win32")
    assert command_line(["ecoverify", word]) == f"ecoverify {quoted}"


@pytest.mark.slow
def test_a_replay_under_another_hypothesis_warns(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sim.py").write_text("def draw(rng, a):\n    return {'y': a + rng.normal(0, 1e-3)}\n")
    (tmp_path / "a.toml").write_text(
        '[[claim]]\nid = "a"\nsimulator = "sim.py:draw"\nequation = "y = a"\ndraws = { max = 64 }\n'
        "parameters = { a = { min = 1, max = 2 } }\n"
    )
    main(["run", "a.toml", "--jobs=1", "--no-cache", "--out=out"])
    report = json.loads((tmp_path / "out" / "report.json").read_text())
    assert report["versions"]["hypothesis"] == version("hypothesis")
    _, *replay, recorded = report["claims"][0]["replay"].split()
    assert (replay[-1], recorded) == ("--hypothesis", version("hypothesis"))
    for stated, warned in ((recorded, False), ("6.0.0", True)):
        main([*replay, stated, "--only=none"])
        assert ("pip install hypothesis==6.0.0" in caplog.text) == warned
