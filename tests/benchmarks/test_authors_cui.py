import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from ecoverify.numerics.consumer_resource.community import draw
from ecoverify.numerics.consumer_resource.models import CONSUMER_RESOURCE

SCRIPT = Path(__file__).parents[2] / "benchmarks" / "authors" / "cui.py"
NAMES = ("phi_N", "phi_R", "mean_N", "q_N", "mean_R")
HEADER = ",".join(["epsilon,M,S,K,mu,sample_size", *NAMES, *(f"{name}_bar" for name in NAMES)]) + "\n"


@pytest.fixture
def status(monkeypatch):
    def run(folder):
        monkeypatch.setattr(sys, "argv", [str(SCRIPT), str(folder)])
        return runpy.run_path(str(SCRIPT))["main"]()

    return run


def made_up_row(least_distance, design, scale):
    point = {parameter.name: parameter.default for parameter in CONSUMER_RESOURCE.parameters}
    point |= {"M": 8, "sigma_c": 0.5, "mu": 1, "design": design, "resources": "logistic", "width": 2**0.5}
    batch = draw(np.random.default_rng(1), 300, point)
    N, R = np.array([least_distance(batch.take([i])) for i in range(300)]).swapaxes(0, 1)
    values = np.array([N > 1e-9, R > 1e-9, N, N**2, scale * R]).mean(axis=2)
    return ",".join(map(str, [0.5, 8, 8, 1, 1, 300, *values.mean(axis=1), *values.std(axis=1)])) + "\n"


@pytest.mark.parametrize(("scale", "expected"), [(1, 0), (1.3, 1)])
def test_the_status_says_whether_the_means_agree(least_distance, tmp_path, capsys, status, scale, expected):
    for design in ("identity", "circulant", "none"):
        (tmp_path / f"cui-{design}.csv").write_text(HEADER + made_up_row(least_distance, design, scale))
    assert status(tmp_path) == expected
    assert ("DIFFER" in capsys.readouterr().out) == bool(expected)


def test_an_absent_folder_is_skipped_but_an_empty_one_is_an_error(tmp_path, capsys, status):
    assert status(tmp_path / "absent") == 0
    assert "Skipped" in capsys.readouterr().out
    assert status(tmp_path) == 2


def test_a_bad_row_is_named(tmp_path, capsys, status):
    (tmp_path / "cui-identity.csv").write_text(HEADER + "1,8,8\n")
    assert status(tmp_path) == 2
    assert "cui-identity.csv:2" in capsys.readouterr().err
