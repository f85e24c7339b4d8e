"""Runs a user's Python file, and collects the claims and papers that it declares."""

import re
import runpy
import sys
import traceback
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..claim import Claim, Origin
from ..errors import EcoverifyError
from ..paper import Paper


def read_python_file(path: Path) -> tuple[list[Claim], list[Paper]]:
    """The claims and papers that stand at the top level of the file: alone, or in a list, tuple or dict."""
    values = [item for value in _run(path).values() for item in _members(value)]
    papers = list({id(value): value for value in values if isinstance(value, Paper)}.values())
    values += [claim for paper in papers for claim in paper.claims]
    lines = path.read_text(encoding="utf-8", errors="replace").split("\n")
    placed = {id(value): _placed(value, path, lines) for value in values if isinstance(value, Claim)}
    if not placed:
        raise EcoverifyError(f"{path}: it declares no claim. Give a Claim, or a list of them, a name in it.")
    claims = list(placed.values())
    return claims, [replace(paper, claims=paper.claims or claims) for paper in papers]


def _run(path: Path) -> dict[str, Any]:
    """As `python FILE` would, but not as "__main__". Its folder stays importable, for imports made later."""
    file = path.resolve()
    if not file.is_file():
        raise EcoverifyError(f"{path}: no such file")
    if str(file.parent) not in sys.path:
        sys.path.insert(0, str(file.parent))
    try:
        return runpy.run_path(str(file), run_name=f"<{path.stem}>")
    except SyntaxError as error:
        place = path if error.filename == str(file) else error.filename
        raise EcoverifyError(f"{place}:{error.lineno or 1}: SyntaxError: {error.msg}") from None
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        line = next((frame.lineno for frame in reversed(frames) if frame.filename == str(file)), 1)
        kind = "" if isinstance(error, EcoverifyError) else f"{type(error).__name__}: "
        raise EcoverifyError(f"{path}:{line}: {kind}{error}") from None


def _members(value: Any) -> Iterator[Any]:
    if isinstance(value, Mapping):
        yield from value.values()
    elif isinstance(value, list | tuple):
        yield from value
    else:
        yield value


def _placed(claim: Claim, path: Path, lines: list[str]) -> Claim:
    """`claim` at the line that spells its id. Its paths are then relative to the file, as in a claim file."""
    spelled = re.compile(rf"""\bid\s*=\s*['"]{re.escape(str(claim.id))}['"]""")
    line = next((number for number, text in enumerate(lines, 1) if spelled.search(text)), 1)
    return claim if claim.origin else replace(claim, origin=Origin(path, line))
