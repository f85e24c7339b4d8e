"""Small manuscripts, in marked/. A line marked `slip` is flagged, `holds` holds, and `false` does not hold.

A file with no mark has no slip. Those of errata/ are mistakes of kinds that authors have corrected. In the
few that are not caught, a marked line only must not hold.
"""

import re
import shutil
from pathlib import Path

import pytest

from ecoverify.verify.inputs.manuscript.reader import read_contents
from ecoverify.verify.manuscripts.examination import examined

ROOT = Path(__file__).with_name("marked")
PAPERS = sorted(path for path in ROOT.glob("*/*/*") if path.stem in ("paper", "right", "wrong"))
NOT_CAUGHT = (
    "birth-index", "euler-beta", "langevin-lost-factor", "polynomial-slope",
    "promoter-rate-letter",
)  # fmt: skip
MARK = re.compile(r" *(?:% (slip|false|holds)\b.*|<!-- (slip) -->)")


@pytest.mark.parametrize("path", PAPERS, ids=lambda path: str(path.relative_to(ROOT)))
def test_marks(path, tmp_path):
    rows = path.read_text("utf-8").split("\n")
    marks = {n: found[1] or found[2] for n, row in enumerate(rows, 1) if (found := MARK.search(row))}
    copy = Path(shutil.copytree(path.parent, tmp_path / "paper")) / path.name
    copy.write_text("\n".join(MARK.sub("", row) for row in rows), "utf-8")
    displays = examined(read_contents(copy)).displays
    assert displays
    assert {"slip", "false"} & set(marks.values()) or all(each.status != "slip" for each in displays)
    for line, mark in marks.items():
        own = [each for each in displays if each.path == copy and each.line <= line <= each.last_line]
        whole = {each.status for each in own}
        statuses = {step.status for each in own for step in each.steps if step.line == line} or whole
        if mark == "false" or (mark == "slip" and path.parent.name in NOT_CAUGHT):
            assert statuses != {"holds"}
        else:
            assert mark in whole | statuses
