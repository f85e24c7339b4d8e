"""The papers' figures, redrawn with theory over simulation. A module of figures lists them in `FIGURES`."""

import os
from collections.abc import Callable, Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import EcoverifyError, did_you_mean
from . import PREFIXES, modules

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..sampling.sampler import Sampler

# Without a date or a version in them, the files of one seed are the same from run to run.
_METADATA = {"pdf": {"CreationDate": None, "Creator": None, "Producer": None}, "png": {"Software": None}}


def _figures() -> "dict[str, Callable[[Sampler], Figure]]":
    found = (module for prefix in PREFIXES for module in modules(prefix, figures=True))
    return dict(sorted(item for module in found for item in module.FIGURES.items()))


def _cannot_write(path: Path, error: OSError) -> EcoverifyError:
    return EcoverifyError(
        f"{path}: cannot write figures ({error.strerror}). Choose another folder with --out."
    )


def _save(figure: "Figure", path: Path, kind: str) -> None:
    """Write beside `path` and rename, so that an interrupted run leaves the earlier file whole."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        try:
            figure.savefig(partial, format=kind, metadata=_METADATA[kind])
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise _cannot_write(path, error) from None


def draw_figures(pattern: str, out: Path, sampler: "Sampler") -> Iterator[Path]:
    """Draw the figures whose ids match a glob into `out`, and yield each PDF and PNG once it is written."""
    from matplotlib import rc_context

    from ..report.plots.style import STYLE

    known = _figures()
    chosen = {id: draw for id, draw in known.items() if fnmatchcase(id, pattern)}
    if not chosen:
        raise EcoverifyError(f'no figure matches "{pattern}".{did_you_mean(pattern, known)}')
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _cannot_write(out, error) from None
    for id, draw in chosen.items():
        paths = {kind: out / f"{id}.{kind}" for kind in _METADATA}
        with rc_context(STYLE):
            figure = draw(sampler)
            for kind, path in paths.items():
                _save(figure, path, kind)
        yield from paths.values()
