"""The arrays in NumPy, MATLAB, HDF5, netCDF, Parquet and Excel files, each read by its usual library.

A file declares its own sizes, so they are checked first where its library tells them. Nothing is unpickled.
"""

import csv
import io
import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from math import prod
from numbers import Number
from pathlib import Path
from typing import IO, Any

import numpy as np

from ....errors import EcoverifyError, did_you_mean
from ..source import MAX_BYTES, MAX_NUMBERS

MAX_ARRAYS = 100_000
MAX_CELLS = 5_000_000
_MAX_SHEET_BYTES = 300_000_000

# By path, with / after the name of a group. In place of an array that cannot be had, the reason.
Arrays = dict[str, np.ndarray | str]

# What netCDF leaves where nothing was written, by type, unless `_FillValue` names something else.
_NETCDF_FILL = {"i2": -32767, "i4": -2147483647, "f4": 9.969209968386869e36, "f8": 9.969209968386869e36}
_NOT_NUMBERS = "holds neither numbers nor text"
_OBJECTS = "holds Python objects, which are never unpickled. Save it as numbers or text"
_MATLAB_OBJECT = (
    'is a MATLAB object. For a table T, save table2struct(T, "ToScalar", true), or use writetable'
)


@dataclass(frozen=True)
class _Stored:
    """An array that is not yet read, and its declared size in numbers of 8 bytes."""

    name: str
    size: int
    read: Callable[[], Any]


def _size(shape: tuple[int, ...], itemsize: int = 8) -> int:
    return prod(max(int(length), 1) for length in shape) * max(1, itemsize // 8)


def _smallest_first(stored: list[_Stored]) -> Arrays:
    """All that fit within the limit, so that a trajectory beside the results does not hide them."""
    found, room = {}, MAX_NUMBERS
    for each in sorted(stored, key=lambda each: each.size):
        room -= each.size
        past = f"has {each.size:,} numbers, which takes the file past the limit of {MAX_NUMBERS:,}"
        found[each.name] = each.read() if room >= 0 else _Unread(past)
    return dict(pair for each in stored for pair in _flattened(each.name, found[each.name]))


@dataclass(frozen=True)
class _Unread:
    reason: str


def _flattened(name: str, value: Any) -> Iterator[tuple[str, np.ndarray | str]]:
    """A structure or a record array is a group of arrays."""
    if isinstance(value, _Unread):
        yield name, value.reason
    elif isinstance(value, Mapping):
        for key, member in value.items():
            yield from _flattened(f"{name}/{key}", member)
    elif isinstance(value, np.ndarray) and value.dtype.names:
        yield from _flattened(name, {key: value[key] for key in value.dtype.names})
    elif isinstance(value, list) and value and all(isinstance(member, Mapping) for member in value):
        if all(np.ndim(cell) == 0 for member in value for cell in member.values()):
            yield from _flattened(name, {key: [member.get(key) for member in value] for key in value[0]})
        else:
            yield from _flattened(name, dict(enumerate(value, 1)))
    else:
        yield name, plain_array(value)


def plain_array(values: Any) -> np.ndarray | str:
    """Numbers or text, with NaN or empty text for what is missing. Or else the reason why not."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), np.nan, values.data)
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        return "holds lists of different lengths"
    if array.dtype.kind == "S":
        return np.char.decode(array, "utf-8", "replace")
    if array.dtype.kind in "biufcU":
        return array
    if array.dtype.kind not in "OT":
        return _NOT_NUMBERS
    cells = [
        cell.decode(errors="replace") if isinstance(cell, bytes) else cell for cell in array.ravel().tolist()
    ]
    present = [cell for cell in cells if not _is_absent(cell)]
    if all(isinstance(cell, Number | np.bool_) for cell in present):
        return np.array([np.nan if _is_absent(cell) else complex(cell) for cell in cells]).reshape(
            array.shape
        )
    if not all(isinstance(cell, str | Number) for cell in present):
        return _NOT_NUMBERS
    # No label is this long, and the longest sets the width of every cell.
    return np.array(["" if _is_absent(cell) else str(cell)[:100] for cell in cells]).reshape(array.shape)


def _is_absent(cell: Any) -> bool:
    return cell is None or type(cell).__name__ == "NAType" or (isinstance(cell, np.ndarray) and not cell.size)


def _npy(name: str, opened: Callable[[], IO[bytes]]) -> _Stored:
    formats = np.lib.format
    with opened() as file:
        first = formats.read_magic(file) == (1, 0)
        shape, _, dtype = (formats.read_array_header_1_0 if first else formats.read_array_header_2_0)(file)
    if dtype.hasobject:
        return _Stored(name, 0, lambda: _Unread(_OBJECTS))

    def read() -> np.ndarray:
        with opened() as file:
            return formats.read_array(file, allow_pickle=False)

    return _Stored(name, _size(shape, dtype.itemsize), read)


def read_npy(path: Path) -> Arrays:
    return _smallest_first([_npy(path.stem, lambda: path.open("rb"))])


def read_npz(path: Path) -> Arrays:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        _check_count(len(members))
        return _smallest_first([_npy(m.filename[:-4], lambda m=m: archive.open(m)) for m in members])


def _check_count(arrays: int) -> None:
    if arrays > MAX_ARRAYS:
        raise EcoverifyError(f"the file is past the limit of {MAX_ARRAYS:,} arrays")


def read_mat(path: Path) -> Arrays:
    from scipy.io import loadmat

    found = {
        name: _Unread(_MATLAB_OBJECT) if "Opaque" in type(value).__name__ else value
        for name, value in loadmat(path, simplify_cells=True).items()
        if not name.startswith("__")
    }
    return _smallest_first([_Stored(n, getattr(v, "size", 1), lambda v=v: v) for n, v in found.items()])


def _dataset(dataset: Any) -> Any:
    import h5py

    if dataset.external or dataset.is_virtual:
        return _Unread("is stored in another file. Copy it into this one")
    if dataset.shape is None or not dataset.size or dataset.attrs.get("MATLAB_empty"):
        return np.empty(0)
    # What was never written reads as zeros.
    chunks = prod(-(-n // step) for n, step in zip(dataset.shape, dataset.chunks or (), strict=False))
    if dataset.id.get_num_chunks() < chunks if dataset.chunks else not dataset.id.get_storage_size():
        return _Unread("has parts that were never written, as when a run stops early")
    if "MATLAB_object_decode" in dataset.attrs:
        return _Unread(_MATLAB_OBJECT)
    values = np.asarray(dataset[()])
    if values.dtype.names in (("real", "imag"), ("re", "im"), ("r", "i")):
        values = values[values.dtype.names[0]] + 1j * values[values.dtype.names[1]]
    if (kind := dataset.attrs.get("MATLAB_class")) == b"char":
        return np.array(["".join(map(chr, row)).rstrip() for row in values.T.tolist()]).squeeze()
    if h5py.check_ref_dtype(dataset.dtype):
        # MATLAB's cell arrays, and the fields of its arrays of structures.
        members = [dataset.file[reference] for reference in values.ravel()]
        if any(
            not isinstance(m, h5py.Dataset) or (m.size or 0) > 100 or h5py.check_ref_dtype(m.dtype)
            for m in members
        ):
            return _Unread("is a cell array of more than single values")
        return [np.squeeze(_dataset(member)).tolist() for member in members]
    if kind is not None:
        return values.T
    # HDF5's own default of 0 cannot be told from a measurement.
    return _unpacked(values, dataset.attrs, dataset.fillvalue if values.dtype.kind in "iuf" else 0)


def _unpacked(values: np.ndarray, attributes: Mapping[str, Any], fill: Any) -> np.ndarray:
    """The numbers that stored values stand for, by netCDF's attributes, with NaN for those that are missing.

    `fill`, unless it is 0, marks what was never written. Marks and limits apply before the scale does.
    """
    if (kind := values.dtype.kind) not in "iuf":
        return values
    stored = values.dtype
    if kind == "i" and attributes.get("_Unsigned") in ("true", b"true"):
        values = values.view(stored.str.replace("i", "u"))

    def numbers(key: str, *otherwise: Any) -> np.ndarray:
        found = np.ravel(attributes.get(key, ()))
        if not (found.size and found.dtype.kind in "iuf"):
            return np.array(otherwise)
        return found.view(values.dtype) if found.dtype == stored else found

    marks = [*numbers("_FillValue", *([fill] if fill else [])), *numbers("missing_value")]
    limits = numbers("valid_range", numbers("valid_min", -np.inf)[0], numbers("valid_max", np.inf)[0])
    missing = np.isin(values, np.array(marks, stored if kind == "f" else None))
    missing |= (values < limits[0]) | (values > limits[-1])
    scale, offset = (
        float(numbers("scale_factor", 1)[0].astype(str)),
        float(numbers("add_offset", 0)[0].astype(str)),
    )
    if (scale, offset) != (1, 0):
        values = values.astype(float) * scale + offset
    return np.where(missing, np.nan, values) if missing.any() else values


def read_classic_netcdf(path: Path) -> Arrays:
    from scipy.io import netcdf_file

    with netcdf_file(path, mmap=False) as file:
        found: dict[str, Any] = {
            name: value for name, value in vars(file)["_attributes"].items() if isinstance(value, np.number)
        }
        for name, variable in file.variables.items():
            fill = _NETCDF_FILL.get(variable.data.dtype.str[1:], 0)
            found[name] = _unpacked(variable.data, vars(variable), fill)
        return _smallest_first([_Stored(n, np.size(v), lambda v=v: v) for n, v in found.items()])


def read_hdf5(path: Path) -> Arrays:
    import h5py

    stored: list[_Stored] = []

    def visit(name: str, node: Any) -> None:
        _check_count(len(stored))
        is_bare_dimension = "netCDF dimension but not" in str(node.attrs.get("NAME"))
        if name.startswith(("#", "_")) or is_bare_dimension:
            return
        if isinstance(node, h5py.Dataset):
            if node.parent.attrs.get("pandas_type") != b"frame":
                size = _size(node.shape or (), node.dtype.itemsize)
                stored.append(_Stored(name, size, lambda: _dataset(node)))
        elif node.attrs.get("pandas_type") == b"frame":
            size = sum(_size(member.shape) for member in node.values())
            stored.append(_Stored(name, size, lambda: _pandas_frame(node)))
            return
        if isinstance(node, h5py.Group) or (isinstance(node, h5py.Dataset) and node.dtype.names):
            for key in node.attrs:
                kind = node.attrs.get_id(key)
                if kind.shape in ((), (1,)) and kind.dtype.kind in "biufc" and not key.startswith("MATLAB"):
                    stored.append(_Stored(f"{name}/{key}".lstrip("/"), 1, lambda key=key: node.attrs[key]))

    with h5py.File(path, "r", locking=False) as file:
        visit("", file)
        file.visititems(visit)
        return _smallest_first(stored)


def _pandas_frame(group: Any) -> dict[str, Any]:
    """DataFrame.to_hdf keeps the columns of each type in one matrix, and pickles those of text."""
    columns: dict[str, Any] = {}
    for key in (key for key in group if key.endswith("_items")):
        names, values = plain_array(group[key][()]), group[key.replace("_items", "_values")]
        block = _dataset(values) if values.ndim == 2 else _Unread(_OBJECTS)
        for place, name in enumerate(names):
            columns[str(name)] = block if isinstance(block, _Unread) else block[:, place]
    return columns


def read_parquet(path: Path) -> Arrays:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(path, page_checksum_verification=True)
    names = file.schema_arrow.names

    def read(name: str) -> Any:
        if names.count(name) > 1:
            return _Unread("is the name of two columns. Rename one")
        column = file.read([name], use_threads=False).column(0)
        if pyarrow.types.is_dictionary(column.type):
            column = column.cast(column.type.value_type)
        return column.to_numpy()

    rows = max(file.metadata.num_rows, 1)
    return _smallest_first(
        [_Stored(n.replace("/", " "), rows, lambda n=n: read(n)) for n in names if n[:8] != "__index_"]
    )


def read_workbook(path: Path, chosen: str) -> str:
    """One sheet as text with a line for each row, since it has the titles and totals that such text has."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > _MAX_SHEET_BYTES:
            raise EcoverifyError(
                f"the workbook unpacks to {size / 1e6:,.0f} MB, past the limit of "
                f"{_MAX_SHEET_BYTES / 1e6:g} MB. Save it as CSV, which may have {MAX_BYTES / 1e6:,g} MB"
            )
    with path.open("rb") as file:
        sheets = {s.title: s for s in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets}
        if chosen and chosen not in sheets:
            raise EcoverifyError(f'there is no sheet "{chosen}".{did_you_mean(chosen, sheets)}')
        for sheet in sheets.values():
            sheet.reset_dimensions()
        titles = [chosen] if chosen else [title for title in sheets if _has_numbers(sheets[title])]
        if len(titles) > 1:
            raise EcoverifyError(
                f"the sheets {', '.join(titles)} all hold numbers. Name one, as in {path.name}#{titles[0]}"
            )
        text, cells = io.StringIO(), 0
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        for row in sheets[titles[0]].iter_rows(values_only=True) if titles else ():
            if (cells := cells + max(len(row), 1)) > MAX_CELLS:
                raise EcoverifyError(f"the sheet is past the limit of {MAX_CELLS:,} cells. Save it as CSV")
            writer.writerow("" if cell is None else " ".join(str(cell).split()) for cell in row)
    lines = text.getvalue().splitlines()
    width = max((line.count("\t") for line in lines[:1000]), default=0)
    return "".join(line + "\t" * (width - line.count("\t")) + "\n" for line in lines)


def _has_numbers(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=300, values_only=True)
    return sum(any(isinstance(cell, int | float) for cell in row) for row in rows) > 1
