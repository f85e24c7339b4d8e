"""Names files without giving away the layout of the machine: a report is sent to other people."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

from ..claim import Origin
from ..reasons import Plain
from ..result.claims import PointResult, Result
from ..result.manuscripts import DisplayResult, ManuscriptResult
from ..result.run import Run

_ROOT = r"(?:(?<![\w.:/\\~)\]}*])/|\b[A-Za-z]:[\\/])"
_QUOTED = re.compile(rf"""(?<=(['"])){_ROOT}[^'"\n]+(?=\1)""")
_BARE = re.compile(rf"{_ROOT}[\w.@+~-]+(?:[\\/][\w.@+~-]+)*")


def relative(path: str | Path) -> Path | None:
    """`path` from the working directory, unless the way there leads through the root."""
    if PureWindowsPath(path).drive and not Path(path).is_absolute():
        return None
    try:
        target, here = os.path.abspath(path), os.getcwd()
        shared = Path(os.path.commonpath([target, here]))
    except (OSError, ValueError):
        return None
    return Path(os.path.relpath(target, here)) if shared.name else None


def public_name(path: str | Path) -> str:
    return (relative(path) or Path(re.split(r"[\\/]", str(path))[-1])).as_posix()


def local_name(path: str | Path) -> str:
    """For the user's own terminal, where a name must lead to the file."""
    near = relative(path)
    return str(near if near and ".." not in near.parts else path)


def place(origin: Origin | None) -> str:
    return f"{public_name(origin.path)}:{origin.line}" if origin else ""


def written(result: Result) -> Origin | None:
    return result.written or result.claim.origin


def manuscript(result: Result) -> Path | None:
    claim = result.claim
    if claim.tex is None:
        return None
    return (claim.origin.path.parent if claim.origin else Path()) / claim.tex


def tex_label(result: Result) -> str:
    """The manuscript's own label, without the part after # that picks among its equations."""
    return (result.claim.label or "").strip().partition("#")[0]


def without_paths(text: str, folders: Iterable[str] = ()) -> str:
    """`text` with its absolute paths shortened. Only those in `folders` or in quotes may hold spaces."""
    if "/" not in text and "\\" not in text:
        return text

    def shorten(match: re.Match[str]) -> str:
        # In "a /b/c" the slashes divide, so a bare path must start in a folder that exists.
        found = match[0]
        return public_name(found) if found[0] != "/" or os.path.isdir("/" + found.split("/")[1]) else found

    text = _QUOTED.sub(lambda match: public_name(match[0]), text)
    for folder in folders:
        inside = rf"(?<![\w./]){re.escape(folder)}(?![\w-])(?:[\\/][\w.@+~-]+)*"
        text = re.sub(inside, lambda match: public_name(match[0]), text)
    return _BARE.sub(shorten, text)


def _folders(files: Iterable[Path]) -> list[str]:
    known = {os.path.abspath(file.parent) for file in files} | {os.getcwd()}
    return sorted((folder for folder in known if Path(folder).name), key=len, reverse=True)


def _public_result(result: Result) -> Result:
    origins = (result.claim.origin, result.written)
    folders = _folders(origin.path for origin in origins if origin)

    def clean(value: Any) -> Any:
        if isinstance(value, str | Path):
            return without_paths(str(value), folders)
        if isinstance(value, Mapping):
            return {clean(key): clean(item) for key, item in value.items()}
        return [clean(item) for item in value] if isinstance(value, list | tuple) else value

    def cleaned(item: Any, *names: str) -> Any:
        return item and replace(item, **{name: clean(getattr(item, name)) for name in names})

    def point(found: PointResult | None) -> Any:
        return cleaned(found, "parameters", "reason", "failures")

    return replace(
        cleaned(result, "reason", "replay"),
        claim=cleaned(result.claim, "title", "source", "note", "parameters"),
        points=tuple(point(found) for found in result.points),
        counterexample=point(result.counterexample),
        curves=tuple(cleaned(curve, "fixed") for curve in result.curves),
        validity=cleaned(result.validity, "sentence", "fixed"),
    )


def _public_manuscript(manuscript: ManuscriptResult) -> ManuscriptResult:
    clean = partial(without_paths, folders=_folders(manuscript.files))
    inputs = {(each.path, each.line) for each in manuscript.omissions if each.kind == "file"}

    def display(found: DisplayResult) -> DisplayResult:
        # In mathematics a slash is no path, so only what may name a file is touched.
        lines = range(found.line, found.last_line + 1)
        crashed = any(step.unfinished == "crashed" for step in found.steps)
        if not crashed and not any((found.path, line) in inputs for line in lines):
            return found
        steps = tuple(replace(step, why=Plain.QUOTED(clean(step.reason))) for step in found.steps)
        return replace(found, steps=steps, source=clean(found.source))

    return replace(
        manuscript,
        displays=tuple(map(display, manuscript.displays)),
        notes=tuple(map(clean, manuscript.notes)),
        omissions=tuple(replace(each, message=clean(each.message)) for each in manuscript.omissions),
    )


def public(run: Run) -> Run:
    """`run` with no absolute path in any of its text."""
    results, manuscripts = map(_public_result, run.results), map(_public_manuscript, run.manuscripts)
    return replace(run, results=tuple(results), manuscripts=tuple(manuscripts))
