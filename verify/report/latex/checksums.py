"""How LaTeX can tell that a manuscript is still the text that was checked."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from hashlib import md5
from pathlib import Path

from ...overwriting import VERDICTS_SIGNATURE
from ..places import relative


def _spells(data: bytes, text: str) -> bool:
    """Whether `text` was read from these bytes. Of a code page, only the ASCII characters can tell."""
    data = re.sub(rb"\r\n?", b"\n", data)
    try:
        return data.decode("utf-8-sig") == text
    except UnicodeError:
        return re.sub(rb"[^\0-\x7f]", b"", data) == text.encode("ascii", "ignore")


def _checksum(path: Path, text: str) -> str:
    """TeX sums a file's bytes. They give the line ends and the encoding, if they still spell `text`."""
    data = text.encode("utf-8", "replace")
    with suppress(OSError):
        if _spells(saved := path.read_bytes(), text):
            data = saved
    return md5(data, usedforsecurity=False).hexdigest().upper()


def checksums(texts: Mapping[Path, str]) -> dict[Path, str]:
    """Of each file that TeX reads, but for our own marks. The main file is first."""
    return {
        path: _checksum(path, text)
        for path, text in texts.items()
        if not text.startswith(VERDICTS_SIGNATURE) and (text or path.name != "verdicts.tex")
    }


def file_names(path: Path, files: list[Path]) -> list[str]:
    """What TeX may call one of a manuscript's `files`: it runs beside the first, above them all, or here."""
    found = [relative(path)]
    with suppress(ValueError):  # Windows has no way from one drive to another.
        top = os.path.commonpath([os.path.abspath(file.parent) for file in files])
        if Path(top).name:
            found += [Path(os.path.relpath(path, folder)) for folder in (files[0].parent, top)]
    return list(dict.fromkeys(name.as_posix() for name in found if name)) or [path.name]
