"""Saves a figure whole, and signed, so that a later run knows that it may replace the file."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from ...overwriting import FIGURE_SIGNATURE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Without a date or a version in them, the files of one seed are the same from run to run.
_METADATA = {
    "pdf": {"CreationDate": None, "Creator": FIGURE_SIGNATURE, "Producer": None},
    "png": {"Software": FIGURE_SIGNATURE},
}


def figure_files(out: Path, name: str) -> list[Path]:
    return [out / f"{name}.{kind}" for kind in _METADATA]


def save_figure(figure: "Figure", path: Path) -> None:
    """Write beside `path` and rename, so that an interrupted run leaves the earlier file whole."""
    kind = path.suffix[1:].lower()
    if kind not in _METADATA:
        return figure.savefig(path)
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        figure.savefig(partial, format=kind, metadata=_METADATA[kind])
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
