"""Saves a figure whole, and signed, so that a later run knows that it may replace the file."""

from pathlib import Path
from typing import TYPE_CHECKING

from ...overwriting import FIGURE_SIGNATURE, replacing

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
    """An interrupted run leaves the earlier file whole."""
    kind = path.suffix[1:].lower()
    if kind not in _METADATA:
        return figure.savefig(path)
    with replacing(path) as partial:
        figure.savefig(partial, format=kind, metadata=_METADATA[kind])
