"""The cells of prose in a Jupyter notebook, with the lines of the file that they are on."""

import json
import re
from bisect import bisect_left
from collections.abc import Iterator
from json.decoder import scanstring  # pyright: ignore[reportAttributeAccessIssue]
from json.scanner import py_make_scanner  # pyright: ignore[reportAttributeAccessIssue]
from pathlib import Path
from typing import Any

from ....errors import EcoverifyError

_PROSE_FORMATS = ("text/latex", "text/markdown", "latex", "tex", "markdown")


class _Placed(str):
    """A string of a JSON file, which knows where it starts."""

    at = 0


def _placed_string(text: str, at: int, strict: bool = True) -> tuple[str, int]:
    value, end = scanstring(text, at, strict)
    placed = _Placed(value)
    placed.at = at
    return placed, end


def _cells(path: Path, text: str, decoder: json.JSONDecoder) -> Iterator[tuple[int, list[Any]]]:
    """The number of each cell of prose, and the strings of its text."""
    try:
        notebook = decoder.decode(text)
    except (ValueError, RecursionError) as error:
        line, cause = getattr(error, "lineno", 1), getattr(error, "msg", "it is nested too deeply")
        raise EcoverifyError(f"{path}:{line}: this notebook is not valid JSON ({cause}).") from None
    cells = notebook.get("cells") if isinstance(notebook, dict) else None
    if not isinstance(cells, list) or not all(isinstance(cell, dict) for cell in cells):
        raise EcoverifyError(f'{path}: this notebook has no list of "cells". Save it in format 4.')
    for number, cell in enumerate(cells, 1):
        source = cell.get("source") or []
        parts = source if isinstance(source, list) else [source]
        if not all(isinstance(part, str) for part in parts):
            raise EcoverifyError(f'{path}: the "source" of cell {number} is not text.')
        if parts and (_is_prose(cell) or parts[0].startswith(("%%latex", "%%markdown"))):
            yield number, parts


def _is_prose(cell: dict[str, Any]) -> bool:
    """A raw cell is prose if it names its format. With none, it is often text that was switched off."""
    kind, metadata = cell.get("cell_type"), cell.get("metadata")
    if kind != "raw" or not isinstance(metadata, dict):
        return kind == "markdown"
    return (metadata.get("raw_mimetype") or metadata.get("format")) in _PROSE_FORMATS


def prose_length(path: Path, text: str) -> int:
    """Found without the places of the strings, which take far longer."""
    return sum(len(part) for _, parts in _cells(path, text, json.JSONDecoder(strict=False)) for part in parts)


def notebook_cells(path: Path, text: str) -> Iterator[tuple[int, str, list[int]]]:
    """The number and text of each cell of prose, with the line of the file that each of its lines is on."""
    decoder: Any = json.JSONDecoder(strict=False)
    decoder.parse_string = _placed_string
    decoder.scan_once = py_make_scanner(decoder)
    ends = [found.end() for found in re.finditer("\n", text)]
    for number, parts in _cells(path, text, decoder):
        texts = [re.sub(r"\r\n?", "\n", part) for part in parts]
        starts = [bisect_left(ends, part.at) + 1 for part in parts]
        lines = [line for line, clean in zip(starts, texts, strict=True) for _ in range(clean.count("\n"))]
        whole = re.sub(r"[\ud800-\udfff\0]", "\ufffd", "".join(texts))
        yield number, whole + "\n\n", lines + starts[-1:] * 2
