"""A long column of draws, kept in a temporary file so that it takes no memory."""

import threading
import weakref
from bisect import bisect_left, bisect_right
from tempfile import TemporaryFile

import numpy as np


class Spilled:
    """Thread-safe. It grows by pieces, and a slice of its rows reads as a read-only array."""

    def __init__(self) -> None:
        self._file = TemporaryFile(prefix="ecoverify-")  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        # The first row and the first byte of each piece, and of the next.
        self._rows, self._bytes = [0], [0]
        self._forms: list[tuple[np.dtype, tuple[int, ...]]] = []

    def __len__(self) -> int:
        return self._rows[-1]

    @property
    def nbytes(self) -> int:
        return self._bytes[-1]

    def add(self, start: int, piece: np.ndarray) -> None:
        """Appends the rows from `start` on, unless another thread has done so."""
        with self._lock:
            if start == len(self):
                self._file.seek(self.nbytes)
                self._file.write(piece.tobytes())
                self._forms.append((piece.dtype, piece.shape))
                self._bytes.append(self.nbytes + piece.nbytes)
                self._rows.append(start + len(piece))

    def __getitem__(self, rows: slice) -> np.ndarray:
        with self._lock:
            start, stop, _ = rows.indices(len(self))
            first, pieces = bisect_right(self._rows, start) - 1, []
            self._file.seek(self._bytes[first])
            for index in range(first, bisect_left(self._rows, stop)):
                kind, shape = self._forms[index]
                data = self._file.read(self._bytes[index + 1] - self._bytes[index])
                pieces.append(np.frombuffer(data, kind).reshape(shape))
        found = np.concatenate(pieces)[start - self._rows[first] :][: stop - start]
        found.flags.writeable = False
        return found
