"""Tells a file that we wrote from a user's file of the same name, which must never be replaced.

Each kind is known by what every release has put in it, so no list of written files has to be kept.
"""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import EcoverifyError

VERDICTS_SIGNATURE = "% Written by ecoverify"
# The last column of a table of draws.
DRAWS_SIGNATURE = "ecoverify_seed"
FIGURE_SIGNATURE = "Drawn by ecoverify"

# A report is known by its opening, and a figure of ours is far smaller than this.
_MOST_BYTES = 4_000_000
_OPENINGS = {
    ".html": rb"\s*<!DOCTYPE html>.{0,600}?Content-Security-Policy.{0,600}?"
    rb"<title>(?:ecoverify report\. [^<]*|[^<]* \xc2\xb7 ecoverify)</title>",
    ".md": rb"# ecoverify report\r?\n",
    ".xml": rb'<\?xml [^>]*>\s*<testsuites name="ecoverify"',
    ".json": rb'\{\s*"format": 1,\s*"seed": \d+,\s*"alpha": [^,]+,\s*"profile": ',
    ".csv": rb"[^\n]*,%s\r?\n" % DRAWS_SIGNATURE.encode(),
    ".tex": VERDICTS_SIGNATURE.encode(),
}


def _is_our_figure(data: bytes) -> bool:
    """One with no signature is known by our style, and has either no maker's name or a spectrum's size."""
    if FIGURE_SIGNATURE.encode() in data:
        return True
    if data.startswith(b"%PDF"):
        has_style = b"+STIXGeneral" in data and b"/CIDFontType2" in data
        is_bare = not re.search(rb"/(?:Creator|Producer|CreationDate)", data)
        is_spectrum = b"/MediaBox [ 0 0 316.8 216 ]" in data and b"/Creator (Matplotlib" in data
    else:
        # 160 dots an inch, and 704 by 480 of them.
        has_style = b"pHYs\0\0\x18\x9b\0\0\x18\x9b" in data
        is_bare = data[37:41] == b"pHYs"
        is_spectrum = data[16:24] == b"\0\0\x02\xc0\0\0\x01\xe0" and b"Software\0Matplotlib" in data
    return has_style and (is_bare or is_spectrum)


def is_ours(path: Path) -> bool:
    try:
        # Opening a pipe would wait for ever.
        if not path.is_file():
            return False
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES)
    except OSError:
        return False
    opening = _OPENINGS.get(path.suffix)
    return bool(re.match(opening, data, re.DOTALL)) if opening else _is_our_figure(data)


def refuse_to_replace(outputs: Iterable[Path], inputs: Iterable[Path] = ()) -> None:
    """Raise if one of `outputs` is an input, or is there, is not empty, and was not written by us."""
    faults, inputs = [], [path for path in inputs if os.path.exists(path)]
    for path in filter(os.path.lexists, outputs):
        if path.exists() and any(map(path.samefile, inputs)):
            faults.append(f"{path}: this is an input of the run, and the report would replace it.")
        elif not is_ours(path) and not (path.is_file() and path.stat().st_size == 0):
            faults.append(f"{path}: ecoverify did not write this file, and will not replace it.")
    if faults:
        cure = "Nothing was written. Choose another place with --out, or move what is in the way."
        raise EcoverifyError("\n".join([*faults, cure]))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write beside `path`. It takes that name only once it is whole, and is otherwise deleted."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
