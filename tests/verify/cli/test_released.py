"""A program written against a release keeps working. Never take a line out of format_1/offered.txt."""

import inspect
import pickle
import re
from importlib import import_module
from pathlib import Path

import pytest

from ecoverify.theory.moved import MOVED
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


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_an_old_path_gives_the_module_itself(old, new):
    module = import_module(f"ecoverify.theory.{new}")
    assert import_module(f"ecoverify.theory.{old}") is module
    assert module.__name__ == module.__spec__.name == f"ecoverify.theory.{new}"


def test_an_old_path_serves_every_way_of_importing():
    from ecoverify.theory import stieltjes
    from ecoverify.theory.stieltjes import cubic

    assert stieltjes.cubic is cubic is pickle.loads(b"cecoverify.theory.stieltjes\ncubic\n.")
    with pytest.raises(ModuleNotFoundError):
        import_module("ecoverify.theory.never_offered")
