"""What the manual offers to programs, as listed in format_1/offered.txt, keeps working."""

import inspect
import re
from importlib import import_module
from pathlib import Path

from ecoverify.verify.catalogue import entries

LINES = [line.split() for line in (Path(__file__).parent / "format_1/offered.txt").read_text().splitlines()]


def offered(kind):
    found = [words[1:] for words in LINES if words[0] == kind]
    assert found
    return found


def test_every_name_is_still_there():
    assert [(home, name) for home, name in offered("name") if not hasattr(import_module(home), name)] == []


def test_every_argument_is_still_taken():
    def taken(home, name, argument):
        return argument in inspect.signature(getattr(import_module(home), name)).parameters

    assert [item for item in offered("argument") if not taken(*item)] == []


def test_every_flag_is_still_taken(ecoverify):
    def taken(command, flag):
        return flag in re.findall(r"--[a-z-]+", ecoverify(f"{command} --help").out)

    assert [item for item in offered("flag") if not taken(*item)] == []


def test_every_claim_keeps_its_id():
    assert {id for (id,) in offered("claim")} - {entry.id for entry in entries()} == set()
