"""Users keep claim files, and scripts that read report.json. Never regenerate the files in format_1/."""

import json
import shutil
from pathlib import Path

import pytest

STORED = Path(__file__).parent / "format_1"
KINDS = {dict: "object", list: "array", str: "text", int: "number", float: "number", bool: "truth"}


def shape(value, path=""):
    """The place and kind of everything in a JSON value. Parameters' names count as places."""
    if value is not None:
        yield path, KINDS[type(value)]
    if isinstance(value, dict):
        for key, item in value.items():
            yield from shape(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from shape(item, f"{path}[]")


@pytest.mark.slow
def test_a_stored_claim_file_gives_its_verdicts_and_every_stored_field(ecoverify):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    assert ecoverify("run claims.toml --out now").status == 0
    then, now = (json.loads(Path(name).read_text()) for name in ("report.json", "now/report.json"))
    assert (now["format"], now["seed"], now["unchecked"]) == (1, 0, then["unchecked"])
    for key in ("id", "expect", "verdict", "written", "rtol", "atol"):
        assert [claim[key] for claim in now["claims"]] == [claim[key] for claim in then["claims"]]
    # Which mutants survive is a matter of chance.
    promised = {item for item in shape(then) if ".survivors[]" not in item[0]}
    assert promised - set(shape(now)) == set()
    assert (".claims[].suggestions[].equation", "text") in promised
