"""The papers' figures, redrawn with theory over simulation. A module of figures lists them in `FIGURES`."""

from collections.abc import Callable, Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import EcoverifyError, did_you_mean
from ..overwriting import refuse_to_replace
from . import PREFIXES, modules

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..sampling.sampler import Sampler


def _figures() -> "dict[str, Callable[[Sampler], Figure]]":
    found = (module for prefix in PREFIXES for module in modules(prefix, figures=True))
    return dict(sorted(item for module in found for item in module.FIGURES.items()))


def _cannot_write(path: Path, error: OSError) -> EcoverifyError:
    return EcoverifyError(
        f"{path}: cannot write figures ({error.strerror}). Choose another folder with --out."
    )


def draw_figures(pattern: str, out: Path, sampler: "Sampler") -> Iterator[Path]:
    """Draw the figures whose ids match a glob into `out`, and yield each PDF and PNG once it is written."""
    from matplotlib import rc_context

    from ..report.plots.saving import figure_files, save_figure
    from ..report.plots.style import STYLE

    known = _figures()
    chosen = {id: draw for id, draw in known.items() if fnmatchcase(id, pattern)}
    if not chosen:
        raise EcoverifyError(f'no figure matches "{pattern}".{did_you_mean(pattern, known)}')
    refuse_to_replace(path for id in chosen for path in figure_files(out, id))
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _cannot_write(out, error) from None
    for id, draw in chosen.items():
        paths = figure_files(out, id)
        with rc_context(STYLE):
            figure = draw(sampler)
            refuse_to_replace(paths)
            for path in paths:
                try:
                    save_figure(figure, path)
                except OSError as error:
                    raise _cannot_write(path, error) from None
        yield from paths
