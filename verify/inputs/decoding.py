"""Reads text as editors and spreadsheets save it."""

import codecs
import re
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
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")


def _bytes(path: Path, limit: int) -> bytes:
    try:
        if path.is_dir():
            raise EcoverifyError(f"{path}: this is a folder. Name a file in it.")
        with path.open("rb") as file:
            too_large = path.stat().st_size > limit
            data = b"" if too_large else file.read(limit + 1)
    except FileNotFoundError:
        raise EcoverifyError(f"{path}: no such file.") from None
    except (OSError, ValueError) as error:
        raise EcoverifyError(f"{path}: cannot read it ({getattr(error, 'strerror', error)}).") from None
    if too_large or len(data) > limit:
        raise EcoverifyError(f"{path}: the file is larger than the limit of {limit / 1e6:.3g} MB. Split it.")
    return data


def _evident_encoding(data: bytes) -> str | None:
    """What a byte-order mark says, or the zero bytes that pad ASCII characters in UTF-16 and UTF-32."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    padded = tuple(2 * head[place::4].count(0) > len(head[place::4]) for place in range(4))
    return {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }.get(padded)  # pyright: ignore[reportArgumentType]


def decode(path: str | Path, *, encoding: str | None = None, limit: int) -> tuple[str, bool]:
    """The text with "\\n" line ends, and whether its encoding is certain.

    A file that is not Unicode, with no `encoding` given, is in some code page, and nothing says which.
    It is shown as Windows-1252, and only its ASCII characters can be relied on.
    """
    path = Path(path)
    data = _bytes(path, limit)
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise EcoverifyError(
                f"{path}: this is {kind}, not plain text. Save it as text (CSV for a table)."
            )
    chosen, certain = _evident_encoding(data) or encoding, True
    try:
        text = data.decode(chosen or "utf-8")
    except LookupError:
        raise EcoverifyError(f'{path}: unknown encoding "{encoding}". Try "utf-8" or "cp1252".') from None
    except UnicodeError as error:
        if chosen:
            line = data[: getattr(error, "start", 0)].decode(chosen, "replace").count("\n") + 1
            raise EcoverifyError(f"{path}:{line}: this is not valid {chosen}. Save it as UTF-8.") from None
        text, certain = data.decode("cp1252", "replace"), False
    del data
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise EcoverifyError(f"{path}:{line}: a zero byte, so this is not plain text. Save it as UTF-8.")
    if "\r" in text:
        # Twice converted files end their lines with CR CR LF.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").removesuffix("\x1a"), certain


def read_text(path: str | Path, *, encoding: str | None = None, limit: int) -> str:
    """The text of a file of at most `limit` bytes, with "\\n" line ends.

    In an unknown code page, one byte may be σ, ó or у. Each such character becomes U+FFFD, which no
    equation accepts: it is harmless in prose, and is refused wherever it would matter.
    """
    text, certain = decode(path, encoding=encoding, limit=limit)
    return text if certain else _NOT_ASCII.sub("\ufffd", text)
