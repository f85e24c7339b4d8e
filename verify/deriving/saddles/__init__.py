"""Derives a saddle-point expansion, or the conditions for a stationary point. See docs/derive.md."""

from collections.abc import Mapping, Sequence
from typing import Any

from ....theory.typesetting.names import ascii_name
from ...errors import EcoverifyError, did_you_mean
from ...notation.tree import names
from ...problem.matrices.declarations import as_refusals
from ...problem.matrices.derive_input import read_value
from ...problem.saddle_input import read_formula
from ..request import Request, Unchecked
from .expansions import expanded
from .stationary_points import made_stationary


def _values(at: Mapping[str, Any], parameters: Sequence[str]) -> dict[str, Any]:
    for name in sorted(at.keys() - {*parameters}):
        raise EcoverifyError(f'the expression has no parameter "{name}".{did_you_mean(name, parameters)}')
    if missing := [name for name in parameters if name not in at]:
        raise EcoverifyError(f"give a value to every parameter: {', '.join(missing)} has none")
    return {name: read_value(name, at[name]) for name in parameters}


def answer(request: Request) -> Unchecked:
    if request.stationary and (request.large or request.order is not None):
        raise EcoverifyError('"stationary" takes neither "large" nor "order". Give one kind at a time')
    given = request.stationary or [request.large]
    chosen = [
        ascii_name(str(each).strip()) for each in (given.split(",") if isinstance(given, str) else given)
    ]
    at = {ascii_name(str(name)): value for name, value in (request.at or {}).items()}
    tree = read_formula(str(request.subject), [*chosen, *at])
    for name in (name for name in chosen if name not in names(tree)):
        raise EcoverifyError(f'the expression has no free name "{name}".{did_you_mean(name, names(tree))}')
    parameters = sorted({*names(tree)} - {*chosen})
    with as_refusals():
        if request.stationary:
            values = None if request.at is None and parameters else _values(at, parameters)
            return made_stationary(tree, [*dict.fromkeys(chosen)], parameters, values)
        values = None if request.at is None else _values(at, parameters + [n for n in chosen if n in at])
        return expanded(tree, chosen[0], parameters, request.order or 0, values)
