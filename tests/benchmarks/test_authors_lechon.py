import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from ecoverify.numerics.competitive.thresholds import eigenvalue_candidates

SCRIPT = Path(__file__).parents[2] / "benchmarks" / "authors" / "lechon.py"
HEADER = "n,dist,rho,sk,alpha_F\n"


@pytest.fixture
def status(monkeypatch):
    def run(folder):
        monkeypatch.setattr(sys, "argv", [str(SCRIPT), str(folder), "--draws", "512"])
        return runpy.run_path(str(SCRIPT))["main"]()

    return run


@pytest.mark.parametrize(("scale", "expected", "word"), [(1, 0, "agree"), (1.3, 1, "DIFFER")])
def test_the_status_says_whether_the_samples_agree(tmp_path, capsys, status, scale, expected, word):
    matrices = np.random.default_rng(1).standard_normal((300, 8, 8)) * (1 - np.eye(8))
    rows = (f"8,normal,0,0,{scale * eigenvalue_candidates(B).max()}\n" for B in matrices)
    (tmp_path / "lechon-made-up.csv").write_text(HEADER + "".join(rows))
    assert status(tmp_path) == expected
    assert capsys.readouterr().out.startswith(word)


def test_an_absent_folder_is_skipped_but_an_empty_one_is_an_error(tmp_path, capsys, status):
    assert status(tmp_path / "absent") == 0
    assert "Skipped" in capsys.readouterr().out
    assert status(tmp_path) == 2


def test_a_bad_row_is_named(tmp_path, capsys, status):
    (tmp_path / "lechon-bad.csv").write_text(HEADER + "8,normal,0,0,3\n8,cauchy,0,0,3\n")
    assert status(tmp_path) == 2
    assert "lechon-bad.csv:3" in capsys.readouterr().err
