"""Reads text as editors and spreadsheets save it."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from ..errors import EcoverifyError

# UTF-32 first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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


def _evident_encoding(head: bytes) -> str | None:
    """What a byte-order mark says, or the zero bytes that pad ASCII characters in UTF-16 and UTF-32."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    padded = tuple(2 * head[place::4].count(0) > len(head[place::4]) for place in range(4))
    patterns: dict[tuple[bool, ...], str] = {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }
    return patterns.get(padded)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise EcoverifyError(f"{path}: no such file.") from None
    except OSError as error:
        raise EcoverifyError(f"{path}: cannot read it ({error.strerror}).") from None


def _first_fault(path: Path, encoding: str) -> int | None:
    """The line of the first bytes that are not in this encoding. Refuses a file that is not text."""
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    with path.open("rb") as file:
        while True:
            data, state = file.read(1 << 20), decoder.getstate()
            try:
                text = decoder.decode(data, final=not data)
            except UnicodeError as error:
                decoder.setstate(state)
                decoder.errors = "ignore"
                with suppress(UnicodeError):
                    line += decoder.decode(data[: getattr(error, "start", 0)]).count("\n")
                return line
            if "\0" in text:
                line += text.count("\n", 0, text.index("\0"))
                raise EcoverifyError(
                    f"{path}:{line}: a zero byte, so this is not plain text. Save it as UTF-8."
                )
            if not data:
                return None
            line += text.count("\n")


@dataclass(frozen=True)
class TextFile:
    """A file whose encoding has been settled, or else is not `certain`.

    A file that is not Unicode is in some code page, and nothing in it says which. Unless the user does, it
    is read as Latin-1, and only its ASCII characters can be relied on.
    """

    path: Path
    encoding: str
    certain: bool

    @classmethod
    def examine(cls, path: str | Path, *, encoding: str | None = None, limit: int) -> "TextFile":
        path = Path(path)
        with _reading(path):
            if not path.is_file() and path.exists():
                raise EcoverifyError(
                    f"{path}: this is {'a folder' if path.is_dir() else 'a device'}, not a file."
                )
            if "\0" in str(path):
                raise FileNotFoundError
            if path.stat().st_size > limit:
                raise EcoverifyError(
                    f"{path}: the file is larger than the limit of {limit / 1e6:g} MB. Split it."
                )
            with path.open("rb") as file:
                head = file.read(4096)
            for start, kind in _NOT_TEXT.items():
                if head.startswith(start):
                    raise EcoverifyError(f"{path}: this is {kind}. Save it as plain text (CSV for a table).")
            try:
                b" ".decode(encoding or "utf-8", "ignore")
            except (LookupError, TypeError, ValueError):
                raise EcoverifyError(
                    f'{path}: unknown encoding "{encoding}". Try "utf-8" or "cp1252".'
                ) from None
            chosen = _evident_encoding(head) or encoding
            if (line := _first_fault(path, chosen or "utf-8")) is None:
                return cls(path, chosen or "utf-8", True)
            if chosen:
                raise EcoverifyError(f"{path}:{line}: this is not valid {chosen}. Save it as UTF-8.")
            _first_fault(path, "latin-1")
            return cls(path, "latin-1", False)

    def stamp(self) -> tuple[int, ...]:
        """What changes when the file does."""
        with _reading(self.path):
            status = self.path.stat()
        return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns

    @contextmanager
    def lines(self) -> Iterator[Iterator[str]]:
        """The lines one by one, ending in "\\n" whatever the file has."""
        with _reading(self.path), self.path.open(encoding=self.encoding, errors="replace") as file:
            yield chain([file.readline().lstrip("\ufeff")], file)

    def text(self) -> str:
        with self.lines() as lines:
            # Ctrl-Z is how DOS programs end a file.
            return "".join(lines).removesuffix("\x1a")


def read_text(path: str | Path, *, encoding: str | None = None, limit: int) -> str:
    """The text of a file of at most `limit` bytes, with "\\n" line ends.

    In an unknown code page, one byte may be σ, ó or у. Each such character becomes U+FFFD, which no
    equation accepts: it is harmless in prose, and is refused wherever it would matter.
    """
    file = TextFile.examine(path, encoding=encoding, limit=limit)
    return file.text() if file.certain else unreadable_marked(file.text())


def unreadable_marked(text: str) -> str:
    return re.sub(r"[^\x00-\x7f]", "\ufffd", text)
