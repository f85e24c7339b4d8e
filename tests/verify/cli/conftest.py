import json
import shlex
from dataclasses import dataclass
from pathlib import Path

import pytest

from ecoverify.verify.cli import main

SIMULATORS = """
def draw(rng, a):
    return {"y": a + a * a + 0.01 * rng.standard_normal()}


def noisy(rng, a):
    return {"y": a + rng.standard_normal()}


def fragile(rng, a):
    return {"y": 1 / (2 - a)}
"""


@dataclass
class Done:
    status: int
    out: str
    err: str

    @property
    def claims(self):
        """The claims of the report that the command announced, by id."""
        page = Path(self.out.splitlines()[-1].removeprefix("Report: "))
        return {
            claim["id"]: claim
            for claim in json.loads(page.with_suffix(".json").with_stem("report").read_text())["claims"]
        }


@pytest.fixture
def root():
    return Path(__file__).parents[3]


@pytest.fixture
def ecoverify(tmp_path, monkeypatch, capsys):
    """Runs a command line in this process, in a folder that holds nothing but own.py."""
    monkeypatch.chdir(tmp_path)
    for name in ("GITHUB_ACTIONS", "FORCE_COLOR", "ECOVERIFY_TRACEBACK"):
        monkeypatch.delenv(name, raising=False)
    (tmp_path / "own.py").write_text(SIMULATORS)

    def command(line):
        words = shlex.split(line)
        if words[:1] in (["run"], ["simulate"], ["figures"]) and "--jobs" not in words:
            words += ["--jobs", "1"]
        try:
            status = main(words)
        except SystemExit as stop:
            status = stop.code
        return Done(status, *capsys.readouterr())

    return command


@pytest.fixture
def claim_file(tmp_path):
    """Writes claims, given as id=keys, so that the first claim's first key is on line 3."""

    def write(name="claims.toml", /, **claims):
        text = "".join(f'[[claim]]\nid = "{id}"\n{keys}\n' for id, keys in claims.items())
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")

    return write
