"""Checks the type of each key of a claim, and names the place of any fault."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import pairwise
from math import inf
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from ...numerics.model import Model
from ..claim import COMPANIONS, KINDS, SOURCES, STATEMENTS, Claim, Origin, StatedModel
from ..errors import EcoverifyError, ModelError, SimulatorError, did_you_mean
from ..inputs.table.reader import is_frame


class ClaimError(EcoverifyError):
    """A fault whose message already gives the file, the line and the claim."""


def origin_of(claim: Claim, key: str) -> Origin | None:
    origin = claim.origin
    return origin and Origin(origin.path, origin.lines.get(key, origin.line))


def _entry_named(claim: Claim, key: str, message: str) -> str:
    """The entry of `key`'s table that the message names first, if it was inherited from another line."""
    lines = claim.origin.lines if claim.origin else {}
    named = re.search(r'"([^"]+)"|(\w+) ?=', message)
    entry = f"{key}.{named[1] or named[2]}" if named else key
    return entry if entry in lines else key


@contextmanager
def blaming(claim: Claim, key: str, origin: Origin | None = None) -> Iterator[None]:
    """Put the place of `key` (or `origin`) in front of any refusal raised inside."""
    try:
        yield
    except (ClaimError, ModelError, SimulatorError):
        raise
    except EcoverifyError as error:
        origin = origin or origin_of(claim, _entry_named(claim, key, str(error)))
        place = f"{origin.path}:{origin.line}: " if origin else ""
        stop = "" if str(error).endswith((".", "?")) else "."
        raise ClaimError(f'{place}claim "{claim.id}": {error}{stop}') from None


def refuse(claim: Claim, key: str, cause: str) -> ClaimError:
    try:
        with blaming(claim, key):
            raise EcoverifyError(cause)
    except ClaimError as error:
        return error


def _is(*types: type) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, types)


def _whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) > 0


def _amount(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= value < inf  # pyright: ignore


def _list_of(test: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, Sequence) and not isinstance(value, str) and all(map(test, value))


def _table_of(test: Callable[[Any], bool]) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, Mapping) and all(map(test, value.values()))


def _mathematics(value: Any) -> bool:
    return isinstance(value, str) or hasattr(value, "free_symbols")


def _expression(value: Any) -> bool:
    number = isinstance(value, int | float | complex) and not isinstance(value, bool)
    return _mathematics(value) or (number and abs(value) < inf)


def _is_derivation(value: Any) -> bool:
    return hasattr(value, "steps")


def _ladder(value: Any) -> bool:
    if not (_list_of(lambda size: _amount(size) and size > 0)(value) and len(value) >= 3):
        return False
    return all(a < b for a, b in pairwise(value)) or all(a > 1.02 * b for a, b in pairwise(value))


def _command(value: Any) -> bool:
    return _list_of(_is(str, Path, int, float))(value) and len(value) > 0


def _draws(value: Any) -> bool:
    return (
        _table_of(_whole)(value)
        and set(value) <= {"min", "max"}
        and value.get("min", 1) <= value.get("max", inf)
    )


_TEXT = (_is(str), "text")
_PATH = (_is(str, Path), "a path")
_AMOUNT = (_amount, "a finite number, zero or more")
_RULES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "id": (lambda value: isinstance(value, str) and bool(value.strip()), "text that is not empty"),
    **dict.fromkeys(("title", "source", "note", "latex", "label", "encoding"), _TEXT),
    **dict.fromkeys(("size", "observable", "over", "finding", "holds"), _TEXT),
    "tex": _PATH,
    "data": (lambda value: isinstance(value, str | Path) or is_frame(value), "a path or a data frame"),
    "stderr": (_table_of(_is(str)), 'a table of mean = "column of its standard errors"'),
    "runs": (lambda v: isinstance(v, str) or (_whole(v) and 1 < v < 1e18), "2 or more, or a column's name"),
    **dict.fromkeys(("rtol", "atol"), _AMOUNT),
    "equation": (_mathematics, "text or a SymPy equation (SymPy's == and a self-evident Eq give a bool)"),
    "symbols": (_table_of(_is(str)), 'a table of notation = "name"'),
    "model": (_is(str, StatedModel, Model), "the name of a model"),
    "simulator": (lambda value: isinstance(value, str) or callable(value), '"file.py:function"'),
    "matrices": (lambda v: _table_of(_is(str))(v) and bool(v), 'a table such as { X = "iid(n, c*n)" }'),
    "covers": (_list_of(_is(str)), 'a list of equation numbers as text, such as ["12", "A3"]'),
    "command": (_command, 'a list of words, such as ["Rscript", "sim.R", "{seed}", "{count}"]'),
    "batch": (lambda value: isinstance(value, str) and value.isidentifier(), "the name of an argument"),
    "timeout": (lambda value: _amount(value) and value > 0, "a number of seconds above zero"),
    "depends": (_list_of(_is(str, Path)), "a list of paths"),
    "decimal": (lambda value: value in (".", ","), '"." or ","'),
    "weights": (lambda v: v is False or (isinstance(v, str) and bool(v)), "a column's name, or false"),
    "burn_in": (lambda v: isinstance(v, Integral) and 0 <= int(v) < 1e18, "a number of rows, true or false"),
    **dict.fromkeys(("independent", "restarts", "commented_out", "complete"), (_is(bool), "true or false")),
    "parameters": (_is(Mapping), "a table of name = value, list or { min, max }"),
    "sizes": (_ladder, "a list of three or more increasing whole numbers, or falling ones for { to = 0 }"),
    "free": (_list_of(lambda name: isinstance(name, str)), 'a list of names, such as ["A"]'),
    "power": (lambda value: _amount(value) and 0.05 <= value <= 8, "a number from 0.05 to 8"),
    "where": (_table_of(_expression), 'a table of name = "expression"'),
    "unknowns": (_table_of(_expression), "a table of name = starting guess"),
    "system": (_list_of(_mathematics), "a list of equations"),
    "assume": (_list_of(_mathematics), "a list of inequalities"),
    "given": (_list_of(_mathematics), "a list of premises, or of their labels beside tex"),
    "branch": (_expression, "an expression"),
    "draws": (_draws, "{ min, max } with whole numbers, min not above max"),
    **dict.fromkeys(("controls", "quoted"), (_is(bool), "true or false")),
    "weight": _AMOUNT,
    "derivation": (
        lambda v: _is_derivation(v) or _list_of(_is_derivation)(v),
        "a Derivation or a list of them",
    ),
    "functions": (_table_of(callable), "a mapping of names to functions"),
}
_CHOICES = {"expect": ("pass", "fail"), "statistic": ("mean", "median", "every")}


def _given(claim: Claim, key: str) -> bool:
    value = getattr(claim, key)
    return value is not None and not (isinstance(value, Mapping | tuple | list) and not value)


def check_fields(claim: Claim) -> None:
    """Refuse a value of the wrong type, and keys that are missing or do not go together."""
    for key, (test, wanted) in _RULES.items():
        value = getattr(claim, key)
        if (value is not None or getattr(Claim, key, "") is not None) and not test(value):
            raise refuse(claim, key, f"{key}={value!r:.80} must be {wanted}")
    for key, choices in _CHOICES.items():
        if (value := getattr(claim, key)) not in choices:
            raise refuse(claim, key, f"{key}={value!r:.80} is not known.{did_you_mean(str(value), choices)}")
    written = [key for key in STATEMENTS if _given(claim, key)]
    if len(written) != 1:
        found = " and ".join(written) or "none"
        raise refuse(claim, "id", f"give exactly one of equation, latex and tex (found {found})")
    if len(sources := [key for key in SOURCES if _given(claim, key)]) > 1:
        raise refuse(claim, sources[1], f"give only one of {' and '.join(sources)}")
    if claim.kind is not None and claim.kind not in KINDS:
        hint = did_you_mean(str(claim.kind), KINDS)
        raise refuse(claim, "kind", f"kind={claim.kind!r:.80} must be one of {', '.join(KINDS)}.{hint}")
    for key in ("kind", "finding", "weight", "holds"):
        if getattr(claim, key) and claim.expect != "fail":
            raise refuse(claim, key, f'{key} needs expect = "fail" beside it')
    for key, companions in COMPANIONS.items():
        if _given(claim, key) and not any(_given(claim, other) for other in companions):
            raise refuse(claim, key, f"{key} needs {' or '.join(companions)} beside it")
    if claim.given is not None and sources:
        raise refuse(
            claim, "given", f"a step with given is not simulated; beside {sources[0]}, use where or system"
        )
    if claim.stderr and (
        key := next((k for k in ("weights", "burn_in") if type(getattr(claim, k)) in (str, int)), None)
    ):
        raise refuse(claim, key, f"{key} is for draws, but stderr says that the rows are means")
    if claim.statistic != "mean" and not sources:
        raise refuse(claim, "statistic", "statistic needs model or simulator or data beside it")
    if len(claim.unknowns) != len(claim.system):
        counts = f"{len(claim.unknowns)} unknowns but {len(claim.system)} equations"
        raise refuse(claim, "system", f"there are {counts} in the system; the numbers must match")
