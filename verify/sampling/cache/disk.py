"""Draws on disk, so that a run can be repeated or resumed without simulating again.

One SQLite file holds raw array bytes, each block with a checksum that also covers its key. Whatever goes
wrong with the file, the answer is "not found", and the draws are computed again.
"""

import hashlib
import json
import logging
import math
import os
import sqlite3
import sys
import threading
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np

from ....numerics.model import ARRAY_ENTRIES
from ...errors import EcoverifyError
from ..tasks import Block

FORMAT = 1
DEFAULT_MEGABYTES = 1000
# Draws that come faster than this are simulated again, where they would fill the disk.
_BYTES_A_SECOND = 5e6

_SCHEMA = """
PRAGMA auto_vacuum = INCREMENTAL;
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
PRAGMA journal_size_limit = 4000000;
CREATE TABLE IF NOT EXISTS streams (address BLOB PRIMARY KEY, used REAL) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS blocks (
    address BLOB, block INTEGER, arrays BLOB, checksum BLOB, data BLOB, UNIQUE (address, block, arrays)
);
"""


def cache_folder() -> Path:
    if chosen := os.environ.get("ECOVERIFY_CACHE"):
        return Path(os.path.expanduser(chosen))
    usual = {"darwin": "~/Library/Caches", "win32": os.environ.get("LOCALAPPDATA")}.get(sys.platform)
    return Path(os.path.expanduser(os.environ.get("XDG_CACHE_HOME") or usual or "~/.cache"), "ecoverify")


def _database() -> Path:
    return cache_folder() / f"draws-{FORMAT}.sqlite"


def _files() -> list[Path]:
    """Ours alone, of any format: the folder may hold other things."""
    patterns = ("draws-[0-9]*.sqlite*", f"verdicts-{'[0-9a-f]' * 32}.*")
    return sorted(file for pattern in patterns for file in cache_folder().glob(pattern))


def verdicts_file(manuscript: Path) -> Path:
    """Where the last verdicts on a manuscript's displays are kept."""
    return cache_folder() / f"verdicts-{hashlib.sha256(os.fsencode(manuscript)).hexdigest()[:32]}.json"


def _limit() -> float:
    text = os.environ.get("ECOVERIFY_CACHE_MB") or str(DEFAULT_MEGABYTES)
    with suppress(ValueError):
        if float(text) >= 0:
            return float(text) * 1e6
    raise EcoverifyError(f"ECOVERIFY_CACHE_MB={text!r} must be a number of megabytes, such as 500.")


def stream_address(code: str, entropy: int, cap: int) -> bytes:
    """A stream's key. Its first half is that of every stream made by this code."""
    return bytes.fromhex(code)[:16] + hashlib.sha256(f"{entropy} {cap}".encode()).digest()[:16]


def _checksum(address: bytes, index: int, header: bytes, data: bytes) -> bytes:
    digest = hashlib.sha256(b"%b %d %b " % (address, index, header))
    digest.update(data)
    return digest.digest()


def _compact(array: np.ndarray) -> np.ndarray:
    """Counts and booleans that are held as floats take one byte each."""
    if array.dtype.kind == "f" and array.size and 0 <= array.flat[0] < 256 and not array.flat[0] % 1:
        with np.errstate(invalid="ignore"):
            small = array.astype(np.uint8)
        if np.array_equal(small, array) and not np.signbit(array).any():
            return small
    return array


def worth_keeping(block: Block, wanted: frozenset[str], seconds: float) -> Block:
    """Of a block that took these nominal seconds: all, only what was asked for, or nothing."""
    room = _BYTES_A_SECOND * seconds
    if sum(array.nbytes for array in block.values()) <= room:
        return block
    # The lengths of a draw's array would be taken for its values, without the entries.
    own = [name for name in block if name.removesuffix(ARRAY_ENTRIES) in wanted]
    asked = {name: array for name, array in block.items() if name in own or name == "outcome"}
    return asked if sum(_compact(asked[name]).nbytes for name in own) <= room else {}


def _row(address: bytes, index: int, block: Block) -> tuple[bytes, int, bytes, bytes, bytes]:
    stored = {name: _compact(block[name]) for name in sorted(block)}
    arrays = [(name, a.dtype.str, a.shape, block[name].dtype.str) for name, a in stored.items()]
    header, data = json.dumps(arrays).encode(), b"".join(array.tobytes() for array in stored.values())
    return address, index, header, _checksum(address, index, header, data), data


def _arrays(header: bytes, data: bytes) -> Block:
    block, offset = {}, 0
    for name, stored, shape, dtype in json.loads(header):
        array = np.frombuffer(data, stored, math.prod(shape), offset).reshape(shape)
        # Always a copy, which is aligned: NumPy sums unaligned numbers in another order.
        block[name] = array.astype(dtype)
        offset += array.nbytes
    return block


class DiskCache:
    """Blocks by the address of their stream. Thread-safe, and shared safely between processes."""

    def __init__(self) -> None:
        self._path = _database()
        self._limit = _limit()
        self._lock = threading.Lock()
        self._connection: sqlite3.Connection | None = None
        self._used: set[bytes] = set()
        self._reads_left = self._writes_left = 3 if self._limit else 0

    def load(self, address: bytes, indices: Collection[int]) -> list[tuple[int, Block]]:
        """What is intact of these blocks. One block may come in several parts, with different arrays."""
        found = []
        with self._lock, self._forgiving(writing=False):
            if self._reads_left > 0:
                rows = self._connect().execute(
                    "SELECT block, arrays, checksum, data FROM blocks"
                    " WHERE address = ? AND block BETWEEN ? AND ?",
                    (address, min(indices), max(indices)),
                )
                for index, header, checksum, data in rows:
                    sound = type(index) is int and type(header) is type(data) is bytes
                    if sound and index in indices and checksum == _checksum(address, index, header, data):
                        found.append((index, _arrays(header, data)))
                        self._used.add(address)
        return found

    def store(self, address: bytes, blocks: Sequence[tuple[int, Block]]) -> None:
        with self._lock, self._forgiving(writing=True):
            if self._writes_left > 0:
                self._used.add(address)
                rows = [_row(address, index, block) for index, block in blocks]
                with self._connect() as connection:
                    connection.executemany("INSERT OR REPLACE INTO blocks VALUES (?, ?, ?, ?, ?)", rows)
                    self._note_use(connection)
                self._trim(connection)

    def extent(self, address: bytes) -> int:
        """How many blocks of a stream are here."""
        with self._lock, self._forgiving(writing=False):
            if self._reads_left > 0:
                query = "SELECT count(DISTINCT block) FROM blocks WHERE address = ?"
                return self._connect().execute(query, (address,)).fetchone()[0]
        return 0

    def discard(self, address: bytes) -> None:
        """Drops all that this stream's code has made. If that fails, nothing more is read."""
        with self._lock:
            reads, self._reads_left = self._reads_left, 0
            with self._forgiving(writing=True):
                with self._connect() as connection:
                    span = address[:16], address[:16] + b"\xff" * 16
                    connection.execute("DELETE FROM blocks WHERE address BETWEEN ? AND ?", span)
                self._reads_left = reads

    def close(self) -> None:
        with self._lock:
            with self._forgiving(writing=True):
                if self._connection and self._writes_left > 0:
                    with self._connection:
                        self._note_use(self._connection)
                    self._trim(self._connection)
            self._disconnect()
            self._reads_left = self._writes_left = 0

    def _connect(self) -> sqlite3.Connection:
        if self._connection is None:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._connection = sqlite3.connect(self._path, timeout=2, check_same_thread=False)
            self._connection.executescript(_SCHEMA)
        return self._connection

    def _disconnect(self) -> None:
        if self._connection:
            with suppress(sqlite3.Error):
                self._connection.close()
        self._connection = None

    @contextmanager
    def _forgiving(self, *, writing: bool) -> Iterator[None]:
        """Replaces a damaged file, and gives up on a full, locked or forbidden one after a few tries."""
        try:
            yield
        except (sqlite3.Error, OSError, ValueError, MemoryError) as error:
            self._disconnect()
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            self._writes_left -= max(self._writes_left, 1) if code == sqlite3.SQLITE_FULL else 1
            self._reads_left -= not writing
            if self._writes_left == 0:
                logging.getLogger("ecoverify").warning(
                    "Cannot use the cache at %s (%s), so new draws are not kept. Verdicts are unaffected.",
                    self._path.parent,
                    error,
                )
            damaged = code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
            if damaged or isinstance(error, ValueError):
                for suffix in ("-wal", "-shm", ""):
                    with suppress(OSError):
                        os.unlink(f"{self._path}{suffix}")

    def _note_use(self, connection: sqlite3.Connection) -> None:
        now = time.time()
        connection.executemany("INSERT OR REPLACE INTO streams VALUES (?, ?)", [(a, now) for a in self._used])
        self._used.clear()

    def _trim(self, connection: sqlite3.Connection) -> None:
        """Over the limit, drops the streams that have gone unused longest, until a fifth of it is free."""

        def size() -> int:
            pages, free, page = (
                connection.execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("page_count", "freelist_count", "page_size")
            )
            return (pages - free) * page

        if size() <= self._limit:
            return
        with connection:
            for oldest in connection.execute("SELECT address FROM streams ORDER BY used").fetchall():
                connection.execute("DELETE FROM blocks WHERE address = ?", oldest)
                connection.execute("DELETE FROM streams WHERE address = ?", oldest)
                if size() <= 0.8 * self._limit:
                    break
        connection.executescript("PRAGMA incremental_vacuum")


def _megabytes(files: Sequence[Path]) -> str:
    total = 0
    for file in files:
        with suppress(OSError):
            total += file.stat().st_size
    return f"{total / 1e6:.1f} MB"


def cache_summary() -> str:
    """Where the cache is and how full, in one line."""
    limit = f"{_limit() / 1e6:g} MB"
    if not (files := _files()):
        return f"The cache at {cache_folder()} is empty. Its limit is {limit}."
    blocks = ""
    if _database().exists():
        with (
            suppress(sqlite3.Error, ValueError),
            closing(sqlite3.connect(_database(), timeout=2)) as connection,
        ):
            blocks = f" in {connection.execute('SELECT count(*) FROM blocks').fetchone()[0]:,} blocks"
    return f"The cache at {cache_folder()} holds {_megabytes(files)} of draws{blocks}. Its limit is {limit}."


def clear_cache() -> str:
    """Deletes the cached draws, and says so."""
    if not (files := _files()):
        return f"The cache at {cache_folder()} is already empty."
    freed = _megabytes(files)
    for file in files:
        try:
            file.unlink(missing_ok=True)
        except OSError as error:
            raise EcoverifyError(f"{file}: cannot delete it ({error.strerror}).") from None
    return f"Cleared {freed} of draws from {cache_folder()}."
