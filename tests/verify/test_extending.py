"""Runs the example of docs/extending.md, in a copy of the package."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r"```python\n# (\S+)\n(.*?)```", PAGE, re.DOTALL))
SHOW, RUN = re.findall(r"```sh\n(.*?)```", PAGE, re.DOTALL)[0].splitlines()


@pytest.fixture
def extended(tmp_path):
    package = tmp_path / "source" / "ecoverify"
    for layer in ("numerics", "theory", "verify"):
        shutil.copytree(ROOT / layer, package / layer)
    for name, text in FILES.items():
        assert not (package / name).exists()
        (package / name).write_text(text, encoding="utf-8")
    return package


def ecoverify(package, command):
    return subprocess.run(
        [
            sys.executable,
            "-c",
            "from ecoverify.verify.cli import main; exit(main())",
            *shlex.split(command)[1:],
        ],
        cwd=package.parents[1],
        env=os.environ | {"PYTHONPATH": str(package.parent)},
        capture_output=True,
        text=True,
        encoding="utf-8",
        timeout=300,
    )


def test_the_example_is_derived_and_passes(extended):
    assert len(FILES) == 3
    assert "Average over the preferences" in ecoverify(extended, SHOW).stdout
    ran = ecoverify(extended, f"{RUN} --jobs 1 --no-cache")
    assert ran.returncode == 0, ran.stdout + ran.stderr
    report = extended.parents[1] / "reports" / "latest" / "report.json"
    (claim,) = json.loads(report.read_text(encoding="utf-8"))["claims"]
    assert claim["verdict"] == "pass"
    assert claim["mutants"]["caught"] >= 0.9 * claim["mutants"]["total"] > 0


def test_a_miscount_in_the_derivation_fails(extended):
    slip = FILES["theory/overlap.py"].replace("M * (M - 1)", "M * M")
    (extended / "theory" / "overlap.py").write_text(slip, encoding="utf-8")
    ran = ecoverify(extended, f"{RUN} --jobs 1 --no-cache")
    assert ran.returncode == 1, ran.stdout + ran.stderr
    assert "FAIL" in ran.stdout
