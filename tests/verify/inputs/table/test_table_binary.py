"""Data in the files of NumPy, MATLAB, HDF5, Parquet and Excel, and in data frames."""

import io
import os
import sys
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow
import pytest
from scipy.io import netcdf_file, savemat

from ecoverify.verify import Claim, EcoverifyError
from ecoverify.verify.inputs.table.array_files import binary
from ecoverify.verify.inputs.table.reader import read_table

CLAIM = Claim(id="a")
COLUMNS = {"sigma": [0.1, 0.1, 2.0, 2.0], "design": ["a", "b", "a", "b"], "x": [1.5, np.nan, 3.5, 4.5]}
FRAME = pd.DataFrame(COLUMNS)
RECORDS = np.rec.fromarrays(COLUMNS.values(), dtype=[("sigma", "f4"), ("design", "S1"), ("x", "f8")])


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def in_this_process(monkeypatch):
    monkeypatch.setattr(binary, "_read_apart", binary._read)


def hdf5(path, arrays, **options):
    with h5py.File(path, "w", **options) as file:
        for name, values in arrays.items():
            file[name] = values


def matlab_73(path):
    """As MATLAB lays it out: transposed, with text in UTF-16 and cells as references."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name in ("sigma", "x"):
            file[name] = [COLUMNS[name]]
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
        for letter in "ab":
            file[f"#refs#/{letter}"] = np.array([[ord(letter)]], "u2")
            file[f"#refs#/{letter}"].attrs["MATLAB_class"] = np.bytes_("char")
        references = [[file[f"#refs#/{letter}"].ref for letter in COLUMNS["design"]]]
        file.create_dataset("design", data=references, dtype=h5py.ref_dtype)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the runs"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


ROWS = [
    ["Runs of 3 May"],
    [],
    list(COLUMNS),
    *FRAME.astype(object).where(FRAME.notna(), None).values.tolist(),
]
STRUCTURES = np.array(list(zip(*COLUMNS.values(), strict=True)), [(name, "O") for name in COLUMNS])
SAVED = {
    "a.npz": lambda path: np.savez_compressed(path, **COLUMNS, other=np.arange(7), pickled=np.array([{}])),
    "a.npy": lambda path: np.save(path, RECORDS),
    "a.mat": lambda path: savemat(path, {**COLUMNS, "design": np.array(COLUMNS["design"], "O")}),
    "structure.mat": lambda path: savemat(path, {"runs": COLUMNS}, do_compression=True, oned_as="column"),
    "structures.mat": lambda path: savemat(path, {"runs": STRUCTURES}),
    "new.mat": matlab_73,
    "a.h5": lambda path: hdf5(path, {f"{'out' if n == 'x' else 'in'}/{n}": v for n, v in COLUMNS.items()}),
    "records.h5": lambda path: hdf5(path, {"runs": RECORDS}),
    "a.parquet": lambda path: FRAME.astype({"design": "category"}).to_parquet(path),
    "a.xlsx": lambda path: workbook(path, Runs=ROWS),
}


def assert_is_the_table(data):
    table = read_table(data).for_claim(["x", "sigma"], CLAIM)
    np.testing.assert_array_equal(table.column("x"), COLUMNS["x"])
    np.testing.assert_array_equal(np.float32(table.column("sigma")), np.float32(COLUMNS["sigma"]))
    labels, codes = table.labels("design")
    assert (table.holds_text("design"), labels, codes.tolist()) == (True, ["a", "b"], [0, 1, 0, 1])


@pytest.mark.parametrize("name", SAVED)
def test_every_format_gives_the_same_table(name, in_this_process):
    SAVED[name](name)
    assert_is_the_table(name)


@pytest.mark.parametrize("name", SAVED)
def test_a_file_that_was_cut_short_is_refused(name, in_this_process, tmp_path):
    SAVED[name](name)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-30])
    with pytest.raises(EcoverifyError, match=rf"{name}: .*may be damaged or cut short"):
        read_table(name)


class Crash:
    """Ends the process that unpickles it."""

    def __reduce__(self):
        return os._exit, (139,)


def test_a_library_reads_in_a_process_of_its_own(monkeypatch):
    SAVED["a.h5"]("a.h5")
    assert_is_the_table("a.h5")
    SAVED["records.h5"]("records.h5")
    monkeypatch.setattr(binary, "_read_quietly", Crash())
    with pytest.raises(EcoverifyError, match="its reader crashed"):
        read_table("records.h5")


@pytest.mark.parametrize(
    "frame",
    [FRAME, FRAME.set_index("sigma"), FRAME.convert_dtypes(), pyarrow.table(COLUMNS), COLUMNS, RECORDS],
    ids=["pandas", "indexed", "nullable", "arrow", "dict", "records"],
)
def test_a_table_in_memory(frame):
    assert_is_the_table(frame)


def test_groups_are_blocks_and_their_single_values_are_parameters(in_this_process):
    arrays = {
        "n": 8,
        "a/x": [1, 2j],
        "b/x": [3, 4, 5],
        "b/sigma": 2,
        "m": np.eye(5)[:, :2],
    }
    hdf5("a.h5", arrays)
    with h5py.File("a.h5", "a") as file:
        file["a"].attrs["sigma"] = 0.5
    table = read_table("a.h5").for_claim(["x", "sigma", "n"], CLAIM)
    assert [table.column(name).tolist() for name in ("x", "sigma", "n")] == [
        [1, 2j, 3, 4, 5],
        [0.5, 0.5, 2, 2, 2],
        [8] * 5,
    ]
    assert read_table("a.h5#b").for_claim(["x", "n"], CLAIM).column("n").tolist() == [8] * 3
    assert read_table("a.h5").for_claim(["m_2"], CLAIM).column("m_2").tolist() == [0, 1, 0, 0, 0]


PACKED = {
    "scaled": ("i2", [100, 200, 300], {"scale_factor": np.float32(0.01), "add_offset": 1.0}, [2, 3, 4]),
    "filled": ("f4", [1, -999.9, 3], {"_FillValue": np.float32(-999.9)}, [1, np.nan, 3]),
    "filled, then scaled": (
        "i2",
        [2, -1, 6],
        {"_FillValue": np.int16(-1), "scale_factor": 0.5},
        [1, np.nan, 3],
    ),
    "missing": ("f4", [1, 1e20, -9], {"missing_value": np.array([1e20, -9])}, [1, np.nan, np.nan]),
    "range": ("i4", [-1, 2, 11], {"valid_range": np.array([0, 10], "i4")}, [np.nan, 2, np.nan]),
    "least": ("f8", [-1, 2, 11], {"valid_min": 0.0}, [np.nan, 2, 11]),
    "unsigned": ("i1", [-56, -1, 3], {"_Unsigned": "true", "_FillValue": np.int8(-1)}, [200, np.nan, 3]),
    "never written": ("f8", [1, 2, 9.969209968386869e36], {}, [1, 2, np.nan]),
}


@pytest.mark.parametrize("classic", [False, True])
@pytest.mark.parametrize("case", PACKED)
def test_netcdf_attributes_give_the_values(case, classic, in_this_process):
    kind, stored, attributes, meant = PACKED[case]
    if classic:
        with netcdf_file("a.nc", "w") as file:
            file.createDimension("draw", 3)
            file.sigma = 0.5
            variable = file.createVariable("x", kind, ("draw",))
            variable[:] = stored
            for key, value in attributes.items():
                setattr(variable, key, value)
    else:
        with h5py.File("a.nc", "w") as file:
            file.attrs["sigma"] = 0.5
            file.create_dataset("draw", (3,), "f4").make_scale(
                "This is a netCDF dimension but not a netCDF variable."
            )
            fill = None if attributes else stored[-1]
            file.create_dataset("x", data=np.array(stored, kind), fillvalue=fill).attrs.update(attributes)
    table = read_table("a.nc")
    np.testing.assert_array_equal(table.column("x"), meant)
    assert (table.columns, table.column("sigma").tolist()) == (("x", "sigma"), [0.5] * 3)


def test_a_sheet_is_chosen_by_name(in_this_process):
    workbook("a.xlsx", Old=[["x"], [1], [2]], New=ROWS)
    with pytest.raises(EcoverifyError, match=r"Old, New all hold numbers. Name one, as in a.xlsx#Old"):
        read_table("a.xlsx")
    assert_is_the_table("a.xlsx#New")


def vast_npy(path):
    with open(path, "wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
        )


def bomb(path, member):
    """An archive whose directory declares 4 GB."""
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (4 * 10**8,)}
    )
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(member, header.getvalue() + bytes(100_000))
        archive.infolist()[0].file_size = 4 * 10**9


def unwritten(path, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", dtype="f8", **options)


REFUSED = {
    "has 1,000,000,000,000 numbers": ("a.npy", vast_npy),
    "400,000,000 numbers, which takes the file past the limit": ("a.npz", lambda p: bomb(p, "x.npy")),
    "unpacks to 4,000 MB": ("a.xlsx", lambda p: bomb(p, "xl/workbook.xml")),
    "past the limit of 50,000,000": ("a.h5", lambda p: unwritten(p, shape=(10**6, 10**6), chunks=(9, 9))),
    "parts that were never written": ("a.h5", lambda p: unwritten(p, shape=(100,))),
    "stored in another file": ("a.h5", lambda p: unwritten(p, shape=(4,), external=[("b.bin", 0, 32)])),
    "never unpickled": ("a.npz", lambda p: np.savez(p, x=np.array([1, None]), y=[1, 2])),
    '"x" has the shape 3 by 2': ("a.npz", lambda p: np.savez(p, x=np.ones((3, 2)), y=[1, 2])),
    "x, y do not stand side by side": ("a.npz", lambda p: np.savez(p, x=[1, 2, 3], y=[1, 2])),
    'row 2: in "x", "oops" is not a number': ("a.npz", lambda p: np.savez(p, x=["1", "oops"], y=[1, 2])),
    ':4: the row "Total" is a summary': (
        "a.xlsx",
        lambda p: workbook(p, A=[["y", "x"], [1, 2], [3, 4], ["Total", 6]]),
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_read_is_refused_with_its_cause(message, in_this_process):
    name, save = REFUSED[message]
    save(name)
    with pytest.raises(EcoverifyError, match=message):
        read_table(name).for_claim(["x", "y"], CLAIM).column("x")


def test_a_missing_library_is_named(monkeypatch):
    SAVED["a.parquet"]("a.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(EcoverifyError, match=r'"pyarrow".*ecoverify\[data\]'):
        read_table("a.parquet")
