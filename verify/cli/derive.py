"""The `derive` command."""

import json
import re
import sys
from argparse import Namespace

from ..deriving.request import Request
from ..deriving.stopping import DerivationStopped, answer_within
from ..notation.functions import FUNCTIONS
from ..overwriting import refuse_to_replace
from ..report.derivations.derivation import steps_as_text
from ..report.plots.saving import figure_files
from .options import assignments, checker_of

_OPTIONS = ("model", "critical", "large", "stationary", "exact", "series", "order")
_STATUS = {None: 0, "pass": 0, "fail": 1, "error": 2, "inconclusive": 3}


def _is_an_ensemble(word: str) -> bool:
    call = re.match(r"[^=]*=\s*(\w+)\s*\(", word)
    return call is not None and call[1] not in FUNCTIONS


def run(options: Namespace) -> int:
    # --at takes every word after it, and users put matrices there too.
    late = [word for word in options.at or () if _is_an_ensemble(word)]
    request = Request(
        subject=options.expression,
        matrices=assignments([*options.matrices, *late]),
        at=None if options.at is None else assignments([word for word in options.at if word not in late]),
        **{name: getattr(options, name) for name in _OPTIONS},
    )
    checker = checker_of(options)
    notes = sys.stderr if options.json or options.latex else sys.stdout
    try:
        found = answer_within(request, options.max_time)
    except DerivationStopped as stopped:
        print(
            *(steps_as_text(stopped.derivation) if stopped.derivation else ()), stopped, sep="\n", file=notes
        )
        return _STATUS["inconclusive"]
    derived = found.derived
    plots = figure_files(options.out, derived.figure_name) if derived.figure_name else []
    refuse_to_replace(plots)
    if not options.json:
        print(derived.text_before_check(latex=options.latex), flush=True)
    if found.checked:
        derived = found.checked(checker)
        if not options.json:
            print(derived.text_of_check(latex=options.latex), flush=True)
    if plots:
        refuse_to_replace(plots)
        options.out.mkdir(parents=True, exist_ok=True)
        derived.plot(*plots, seed=options.seed)
    if options.json:
        record = derived.record() | ({"plots": [*map(str, plots)]} if plots else {})
        print(json.dumps(record, allow_nan=False))
    elif plots:
        print(f"Plot: {' and '.join(map(str, plots))}", file=notes)
    return _STATUS[derived.verdict]
