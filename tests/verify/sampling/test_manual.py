import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ecoverify import verify

DOCS = Path(__file__).parents[3] / "docs"
PAGE = "".join((DOCS / name).read_text("utf-8") for name in ("simulators.md", "data.md"))


def examples(language):
    return re.findall(f"```{language}\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_the_claim_files_pass():
    Path("spectrum.py").write_text(examples("python")[0])
    Path("walks.py").write_text(examples("python")[1])
    rng = np.random.default_rng(0)
    rows = (f"{n},0.5,{rng.normal(0.25 + 0.5 / n, 0.004)}\n" for n in (16, 32, 64, 128) for _ in range(200))
    Path("runs.csv").write_text(examples("csv")[0] + "".join(rows))
    Path("summary.csv").write_text(examples("csv")[1])
    Path("claims.toml").write_text("\n".join(examples("toml")))
    ranged, *others = verify.load_claims("claims.toml")
    one_point = replace(ranged, parameters={**ranged.parameters, "width": 2})
    assert verify.check_all([one_point, *others], jobs=1).exit_status == 0
