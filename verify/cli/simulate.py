"""The `simulate` command. It keeps no draw in memory."""

import json
import re
import sys
from argparse import Namespace
from contextlib import ExitStack, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import EcoverifyError, defused
from ..overwriting import refuse_to_replace
from ..sweeps.grid import MOST_POINTS, planned
from ..sweeps.sweep import Sweep
from ..sweeps.table import writing_draws
from .options import assignments, checker_of

_RANGE = re.compile(r"([-+.\de]+?)(?::|\.\.)([-+.\de]+)(?::(\d+))?")
_USUAL_COUNT = 11


def _value(text: str) -> Any:
    for kind in (int, float, lambda text: float(Fraction(text))):
        with suppress(ValueError, ArithmeticError):
            return kind(text)
    return text


def _values(name: str, text: str) -> Any:
    if not (found := _RANGE.fullmatch(text)):
        return [_value(part.strip()) for part in text.split(",")] if "," in text else _value(text)
    low, high, count = _value(found[1]), _value(found[2]), int(found[3] or _USUAL_COUNT)
    if isinstance(low, str) or isinstance(high, str) or not 0 < count <= MOST_POINTS:
        raise EcoverifyError(f"{name}={text} must be LOW..HIGH:COUNT, with at most {MOST_POINTS:,} values")
    values = [float(f"{x:.12g}") for x in np.linspace(low, high, count)]
    is_whole = isinstance(low + high, int) and all(x.is_integer() for x in values)
    return [*map(int, values)] if is_whole else values


def _record(sweep: Sweep) -> dict[str, Any]:
    grid = sweep.grid
    points = [
        {"parameters": point, "observables": {name: tally.record() for name, tally in tallies.items()}}
        for point, tallies in zip(grid.points, sweep.tallies, strict=True)
    ]
    common = {"model": grid.model.name, "seed": sweep.seed, "draws": grid.draws}
    return common | ({"points": points} if grid.axes else points[0])


def _save_plot(sweep: Sweep, path: Path) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    from ..report.plots.saving import save_figure
    from ..report.plots.style import STYLE

    names = sweep.grid.observables
    with rc_context(STYLE):
        columns = min(len(names), 3)
        rows = -(-len(names) // columns)
        figure = Figure((3.6 * columns, 2.8 * rows), layout="constrained")
        for at, name in enumerate(names, 1):
            ax = sweep.plot(name, ax=figure.add_subplot(rows, columns, at))
            if at > 1 and (legend := ax.get_legend()):
                legend.remove()
        save_figure(figure, path)


def run(options: Namespace) -> int:
    checker = checker_of(options)
    parameters = {name: _values(name, text) for name, text in assignments(options.values).items()}
    observables = options.observables and [name.strip() for name in options.observables.split(",")]
    grid = planned(options.model, parameters, options.draws, observables, options.batch)
    if options.plot:
        if not grid.axes or options.plot.suffix not in (".pdf", ".png"):
            raise EcoverifyError("--plot takes a .pdf or .png file, and a list such as sigma=0.4,0.8")
        refuse_to_replace([options.plot])
    with ExitStack() as stack:
        sinks = [stack.enter_context(writing_draws(options.out, grid, options.seed))] if options.out else []
        tallies = grid.tallied(checker, *sinks)
    sweep = Sweep(grid, options.seed, tallies, draws={})
    print(json.dumps(_record(sweep), allow_nan=False) if options.json else defused(str(sweep)))
    if options.plot:
        _save_plot(sweep, options.plot)
    for path in filter(None, (options.out, options.plot)):
        print(defused(f"wrote {path}"), file=sys.stderr)
    return 0
