"""Plants bugs in a copy of theory/ and numerics/, one at a time, and counts those that the catalogue catches.

Usage: python benchmarks/planted/bugs.py [GLOB of bugs]

The bugs are in bugs.toml. Each runs the claims of the papers that it can touch, the likeliest first,
and stops at the first whose verdict is the opposite of the expected one, or an error. INCONCLUSIVE is no
catch. Draws are cached as in any run, so a second run is much quicker.
"""

import os
import shutil
import subprocess
import sys
import tomllib
from fnmatch import fnmatchcase
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

PARTS = ("theory", "numerics", "verify")
BUGS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
_CHILD = "--inside"


def folder(part: str) -> Path:
    return Path(import_module(f"ecoverify.{part}").__path__[0])


def place(old: str, folders: list[Path]) -> Path:
    """The one file that has this text, once."""
    files = (file for part in folders for file in part.rglob("*.py"))
    found = [file for file in files for _ in range(file.read_text(encoding="utf-8").count(old))]
    if len(found) != 1:
        raise SystemExit(f"{old!r} occurs {len(found)} times in theory/ and numerics/, and must occur once.")
    return found[0]


def first_catch(copy: Path, globs: list[str]) -> None:
    """In the process that runs the copy: print the claim that catches the bug, if one does."""
    from ecoverify.verify import check
    from ecoverify.verify.catalogue import entries

    assert folder("theory").is_relative_to(copy), "the copy is not the package that was imported"
    family = len(entries())
    for entry in {entry.id: entry for glob in globs for entry in entries(glob)}.values():
        try:
            claim = entry.claim()
            verdict = check(claim, jobs=1, family=family).verdict
        except Exception as error:
            return print(f"{entry.id} ({type(error).__name__})")
        if verdict not in (claim.expect, "inconclusive"):
            return print(f"{entry.id} ({verdict})")
    return None


def caught_by(bug: dict) -> str:
    with TemporaryDirectory() as name:
        package = Path(name, "ecoverify")
        for part in PARTS:
            shutil.copytree(folder(part), package / part)
        (package / "__init__.py").touch()
        file = place(bug["old"], [package / part for part in PARTS[:2]])
        file.write_text(file.read_text(encoding="utf-8").replace(bug["old"], bug["new"]), encoding="utf-8")
        command = [sys.executable, str(Path(__file__).resolve()), _CHILD, name, *bug["claims"]]
        done = subprocess.run(command, env=os.environ | {"PYTHONPATH": name}, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return done.stdout.strip()


def main(glob: str = "*") -> None:
    bugs = {name: bug for name, bug in BUGS.items() if fnmatchcase(name, glob)}
    if not bugs:
        raise SystemExit(f'No bug matches "{glob}". They are: {", ".join(BUGS)}.')
    print("| bug | caught by |\n| --- | --- |")
    caught = 0
    for name, bug in bugs.items():
        claim = caught_by(bug)
        caught += bool(claim)
        print(f"| {name} | {claim or 'MISSED'} |", flush=True)
    print(f"\nCaught {caught} of {len(bugs)} ({caught / len(bugs):.0%}).")


if __name__ == "__main__":
    if sys.argv[1:2] == [_CHILD]:
        first_catch(Path(sys.argv[2]), sys.argv[3:])
    else:
        main(*sys.argv[1:])
