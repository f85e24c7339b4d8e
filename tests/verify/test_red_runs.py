"""Breaking either side of a catalogue claim turns the run red."""

import json
import subprocess
import sys

import pytest

BROKEN_SIMULATOR = """
from ecoverify.numerics.spectra import signal_plus_noise
sound = signal_plus_noise.gram_eigenvalues
signal_plus_noise.gram_eigenvalues = lambda X: sound(1.1 * X)
"""
BROKEN_DERIVATION = """
from ecoverify.theory.spectra import stieltjes
sound, s = stieltjes.dozier_silverstein(), stieltjes.sigma_c
stieltjes.dozier_silverstein = lambda: sound.then("Lose a square", lambda line: line.subs(s**4, s**2))
"""
RUN = """
from ecoverify.verify.cli import main
raise SystemExit(main(["run", "cui.f9", "--jobs", "1", "--no-cache", "--out", "."]))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("damage", "status", "verdict"),
    [("", 0, "pass"), (BROKEN_SIMULATOR, 1, "fail"), (BROKEN_DERIVATION, 1, "fail")],
    ids=["nothing", "simulator", "derivation"],
)
def test_damage_decides_the_exit_status(damage, status, verdict, tmp_path):
    # In a process of its own, since derivations are cached.
    done = subprocess.run([sys.executable, "-c", damage + RUN], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    assert json.loads((tmp_path / "report.json").read_text())["claims"][0]["verdict"] == verdict
