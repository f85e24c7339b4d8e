"""Opens a text file, in Unicode or a stated encoding, and refuses what is not one."""

import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from ..errors import EcoverifyError

# Stands for bytes that are not in the file's encoding. In an unknown code page one byte may be σ, ó or у, so
# no equation, name or number accepts this character. It is harmless in prose.
UNDECODED = "\ufffd"

_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a spreadsheet workbook",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF",
    b"MATLAB 5.0 MAT": "a MATLAB data file",
    b"MATLAB 7.3 MAT": "a MATLAB data file",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy array file",
}


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise EcoverifyError(f"{path}: no such file.") from None
    except OSError as error:
        raise EcoverifyError(f"{path}: cannot read it ({error.strerror}).") from None


def _head(path: Path, limit: int) -> bytes:
    """The first bytes of a regular file that has at most `limit`."""
    with _reading(path):
        if not path.is_file() and path.exists():
            raise EcoverifyError(
                f"{path}: this is {'a folder' if path.is_dir() else 'a device'}, not a file."
            )
        if "\0" in str(path):
            raise FileNotFoundError
        check_file_size(path, limit)
        with path.open("rb") as file:
            return file.read(16)


def check_file_size(path: Path, limit: int) -> None:
    _check_size(path, path.stat().st_size, limit)


def _check_size(path: Path, size: int, limit: int) -> None:
    if size > limit:
        raise EcoverifyError(f"{path}: the file is larger than the limit of {limit / 1e6:g} MB. Split it.")


@dataclass(frozen=True)
class TextFile:
    """A file that is read line by line, as often as needed. `data` stands in for what is on the disk."""

    path: Path
    encoding: str
    data: bytes | None = field(default=None, repr=False, kw_only=True)

    @classmethod
    def examine(
        cls, path: str | Path, *, encoding: str | None = None, limit: int, data: bytes | None = None
    ) -> "TextFile":
        """Refuse a file that is not text. `encoding` is for one whose first bytes do not give their own."""
        _check_size(path := Path(path), len(data or b""), limit)
        head = _head(path, limit) if data is None else data[:16]
        for start, kind in _NOT_TEXT.items():
            if head.startswith(start):
                raise EcoverifyError(f"{path}: this is {kind}. Save it as plain text (CSV for a table).")
        evident = json.detect_encoding(head)
        file = cls(path, encoding if encoding and evident == "utf-8" else evident, data=data)
        try:
            with file.lines() as lines:
                zero = next((number for number, line in enumerate(lines, 1) if "\0" in line), None)
        except (LookupError, ValueError):
            raise EcoverifyError(
                f'{path}: unknown encoding "{encoding}" for this file. Try "utf-8" or "cp1252".'
            ) from None
        if zero:
            raise EcoverifyError(f"{path}:{zero}: a zero byte, so this is not plain text. Save it as UTF-8.")
        return file

    @contextmanager
    def lines(self) -> Iterator[Iterator[str]]:
        """The lines one by one, ending in "\\n" whatever the file has."""
        with (
            _reading(self.path),
            self.path.open("rb") if self.data is None else io.BytesIO(self.data) as stream,
            io.TextIOWrapper(stream, self.encoding, "replace") as file,
        ):
            yield chain([file.readline().lstrip("\ufeff")], file)


def read_text(path: str | Path, *, encoding: str | None = None, limit: int, data: bytes | None = None) -> str:
    """The text of a file of at most `limit` bytes, with "\\n" line ends."""
    with TextFile.examine(path, encoding=encoding, limit=limit, data=data).lines() as lines:
        # Ctrl-Z is how DOS programs end a file.
        return "".join(lines).removesuffix("\x1a")
