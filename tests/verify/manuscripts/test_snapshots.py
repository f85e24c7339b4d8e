"""The statuses of the papers in benchmarks/manuscripts/, a display to a line. Every step there is right.

After a change that is meant, write them again with ECOVERIFY_WRITE_SNAPSHOTS=1, and read the difference.
"""

import os
from pathlib import Path

import pytest

from ecoverify.verify.inputs.manuscript.reader import read_contents
from ecoverify.verify.manuscripts.examination import examined

PAPERS = sorted((Path(__file__).parents[3] / "benchmarks" / "manuscripts").glob("*.tex"))


@pytest.mark.slow
@pytest.mark.parametrize("path", PAPERS, ids=lambda path: path.stem)
def test_statuses(path):
    displays = examined(read_contents(path)).displays
    found = [f"{each.line}: {' '.join(step.status for step in each.steps)}" for each in displays]
    snapshot = Path(__file__).with_name("snapshots") / f"{path.stem}.txt"
    if os.environ.get("ECOVERIFY_WRITE_SNAPSHOTS"):
        snapshot.write_text("\n".join(found) + "\n")
    assert found == snapshot.read_text().splitlines()
    assert not any(each.status == "slip" for each in displays)
