"""Reads a zipped project or an arXiv source archive into memory. Nothing is written to the disk."""

import gzip
import lzma
import posixpath
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO

from ..errors import EcoverifyError

MAX_MEMBERS = 10_000
MAX_BYTES = 200_000_000
# Figures and data are never held, but a compressed tar file has to be unpacked to get past them.
MAX_PASSED_BYTES = 2_000_000_000

_NOT_TEXT = (
    ".pdf",
    ".png",
    ".jpg",
    ".jpeg",
    ".eps",
    ".ps",
    ".tif",
    ".tiff",
    ".gif",
    ".svg",
    ".mp4",
    ".zip",
    ".gz",
)
_BROKEN = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)


def is_archive(path: Path) -> bool:
    """By its first bytes, since arXiv's downloads may have no suffix."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head = file.read(262)
    return head.startswith((b"PK\x03\x04", b"\x1f\x8b", b"BZh9", b"\xfd7zXZ")) or head[257:] == b"ustar"


def _members(path: Path) -> Iterator[tuple[str, int, IO[bytes] | gzip.GzipFile | None]]:
    """The name and stated size of each, and its content if it is a plain file. A link is not followed."""
    if tarfile.is_tarfile(path):
        with tarfile.open(path) as tar:
            yield from (
                (each.name, each.size, tar.extractfile(each) if each.isfile() else None) for each in tar
            )
    elif zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            yield from (
                (each.filename, 0, None if each.is_dir() else archive.open(each))
                for each in archive.infolist()
            )
    else:
        # arXiv serves a paper of one file as that file, compressed.
        with gzip.open(path) as file:
            name = path.name.removesuffix(".gz")
            yield name if name.lower().endswith((".tex", ".md")) else f"{name}.tex", 0, file


def members_of(path: Path) -> dict[str, bytes]:
    """The files that could be text, by name. One whose name leads out of the archive is left out."""
    found, room, passed = {}, MAX_BYTES, 0
    try:
        for count, (written, size, content) in enumerate(_members(path), 1):
            name = PurePosixPath(posixpath.normpath(written.replace("\\", "/")))
            is_inside = not name.is_absolute() and ".." not in name.parts and ":" not in written[:2]
            if content and is_inside and name.suffix.lower() not in _NOT_TEXT:
                found[str(name)] = data = content.read(room + 1)
                room -= len(data)
            passed += size
            if count > MAX_MEMBERS or room < 0 or passed > MAX_PASSED_BYTES:
                raise EcoverifyError(
                    f"{path}: the archive is past the limit of {MAX_MEMBERS:,} files, {MAX_BYTES / 1e6:g} MB "
                    f"without its figures, or {MAX_PASSED_BYTES / 1e9:g} GB in all. Unpack it."
                )
    except EcoverifyError:
        raise
    except _BROKEN:
        raise EcoverifyError(
            f"{path}: cannot read this as an archive. It may be cut short, damaged or encrypted."
        ) from None
    return found
