"""The `derive` command."""

import json
import re
import sys
from argparse import Namespace

from ..notation.functions import FUNCTIONS
from ..overwriting import refuse_to_replace
from .assignments import assignments

_STATUS = {None: 0, "pass": 0, "fail": 1, "error": 2, "inconclusive": 3}


def _is_an_ensemble(word: str) -> bool:
    call = re.match(r"[^=]*=\s*(\w+)\s*\(", word)
    return call is not None and call[1] not in FUNCTIONS


def run(options: Namespace) -> int:
    from ..deriving import derive, has_plot
    from ..report.plots.saving import figure_files

    # --at takes every word after it, and users put matrices there too.
    late = [word for word in options.at or () if _is_an_ensemble(word)]
    at = None if options.at is None else assignments([word for word in options.at if word not in late])
    matrices = assignments([*options.matrices, *late])
    plots = figure_files(options.out, "spectrum") if has_plot(options.expression, matrices, at) else []
    refuse_to_replace(plots)
    derived = derive(
        options.expression,
        matrices,
        at=at,
        series=options.series,
        order=options.order,
        seed=options.seed,
        alpha=options.alpha,
        jobs=options.jobs,
        cache=not options.no_cache,
        scheduler=options.scheduler,
    )
    if plots:
        refuse_to_replace(plots)
        options.out.mkdir(parents=True, exist_ok=True)
        derived.plot(*plots, seed=options.seed)
    if options.json:
        print(
            json.dumps(derived.record() | ({"plots": [*map(str, plots)]} if plots else {}), allow_nan=False)
        )
        return _STATUS[derived.verdict]
    print(derived.latex() if options.latex else derived)
    if derived.spectrum:
        note = f"Plot: {' and '.join(map(str, plots))}" if plots else "For a plot, give values with --at."
        print(note, file=sys.stderr if options.latex else sys.stdout)
    return _STATUS[derived.verdict]
