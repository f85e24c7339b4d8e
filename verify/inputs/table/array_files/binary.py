"""Recognises a binary data file, and has it read by a process of its own.

A damaged file can crash or hang a library that is written in C, or make it ask for any amount of memory.
"""

import os
import pickle
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np

from ....errors import EcoverifyError, did_you_mean
from ....extras import require
from ....processes.guard import GuardedCall, LimitReached
from ....processes.pool import Workers
from ....processes.protocol import Packed, WorkerLost
from ...text_file import check_file_size
from ..source import MAX_BYTES
from . import formats
from .formats import Arrays

_MOST_MEMORY = 3_000_000_000
# The processor seconds that a reader gets: these, and as many again for each megabyte, up to a limit.
_SECONDS, _MOST_SECONDS = 10, 300
_STARTS = {
    b"\x93NUMPY": "NumPy",
    b"MATLAB 7.3 MAT": "HDF5",
    b"MATLAB 5.0 MAT": "MATLAB",
    b"\x89HDF\r\n\x1a\n": "HDF5",
    b"CDF\x01": "netCDF",
    b"CDF\x02": "netCDF",
    b"PAR1\x15": "Parquet",
}
_SUFFIXES = {
    **dict.fromkeys((".h5", ".hdf5", ".jld2"), "HDF5"),
    **dict.fromkeys((".xlsx", ".xlsm"), "Excel"),
    ".npy": "NumPy",
    ".npz": "NumPy archive",
    ".mat": "MATLAB",
    ".parquet": "Parquet",
}
_LIBRARIES = {"HDF5": "h5py", "Parquet": "pyarrow", "Excel": "openpyxl"}
_READERS = {
    "NumPy": formats.read_npy,
    "NumPy archive": formats.read_npz,
    "MATLAB": formats.read_mat,
    "HDF5": formats.read_hdf5,
    "netCDF": formats.read_classic_netcdf,
    "Parquet": formats.read_parquet,
}


def binary_kind(path: Path) -> str | None:
    """The kind of data file, by its first bytes, or by its name if those are not text."""
    head = b""
    if os.path.isfile(path):
        with suppress(OSError), path.open("rb") as file:
            head = file.read(4096)
    kind = next((kind for start, kind in _STARTS.items() if head.startswith(start)), None)
    return kind or (_SUFFIXES.get(path.suffix.lower()) if b"\0" in head else None)


def read_binary(path: Path, kind: str, part: str) -> Arrays | str:
    """The arrays, or the text of a sheet. `part` chooses a sheet or a group."""
    if kind in _LIBRARIES:
        require(_LIBRARIES[kind], f"{path}: reading {kind} files")
    check_file_size(path, MAX_BYTES)
    try:
        # NumPy's readers are in Python, and are told how much to read.
        found = (_read if kind.startswith("NumPy") else _read_apart)(path, kind, part)
    except EcoverifyError as error:
        raise EcoverifyError(f"{path}: {error}{'' if str(error).endswith(('.', '?')) else '.'}") from None
    if isinstance(found, str) or not (part := part.strip("/")):
        return found
    # The single values of the groups above still hold.
    inside = {key: array for key, array in found.items() if key.startswith(f"{part}/")}
    if not inside:
        groups = {key.rpartition("/")[0] for key in found} - {""}
        raise EcoverifyError(f'{path}: there is no group "{part}".{did_you_mean(part, sorted(groups))}')
    above = {key for key in found if f"{part}/".startswith(key.rpartition("/")[0] + "/" * ("/" in key))}
    return {
        key: found[key] for key in above if not isinstance(found[key], str) and np.size(found[key]) == 1
    } | inside


def _damaged(kind: str, cause: str) -> EcoverifyError:
    return EcoverifyError(
        f"cannot be read as a {kind} file, and may be damaged or cut short ({cause}). Save it again"
    )


def _read(path: Path, kind: str, part: str) -> Arrays | str:
    try:
        return formats.read_workbook(path, part) if kind == "Excel" else _READERS[kind](path)
    except EcoverifyError:
        raise
    except MemoryError:
        raise _damaged(kind, f"it asks for more than {_MOST_MEMORY / 1e9:g} GB of memory") from None
    except Exception as error:
        raise _damaged(kind, " ".join(str(error).split())[:150] or type(error).__name__) from None


def _read_quietly(path: Path, kind: str, part: str) -> Arrays | str | EcoverifyError:
    """In a worker: what was read, or the refusal. A library's warnings are not shown."""
    warnings.simplefilter("ignore")
    try:
        return _read(path, kind, part)
    except EcoverifyError as refusal:
        return refusal


def _read_apart(path: Path, kind: str, part: str) -> Arrays | str:
    seconds = min(_SECONDS * (1 + path.stat().st_size // 1_000_000), _MOST_SECONDS)
    workers, reader = Workers(1, memory=_MOST_MEMORY), Packed(pickle.dumps(_read_quietly), __name__)
    try:
        # The wall clock ends a reader that waits without using the processor.
        (found,) = workers.perform(
            reader, GuardedCall((path, kind, part), seconds, _MOST_MEMORY), seconds, timeout=20 * seconds
        )
    except (WorkerLost, LimitReached, TimeoutError) as error:
        found = error
    finally:
        workers.close(interrupted=False)
    if isinstance(found, EcoverifyError):
        raise found
    if isinstance(found, BaseException):
        raise _damaged(kind, "its reader crashed, or ran out of time or memory")
    return found
