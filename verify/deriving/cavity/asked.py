"""Reads what `derive` was asked about a model: which model, and at which values of its parameters."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ....theory.cavity.dynamics import OutsideClass
from ....theory.typesetting.names import ascii_name
from ...claim import StatedModel
from ...errors import EcoverifyError, did_you_mean
from ...inputs.claim_file import load_models
from ...model.stated.building import model_of
from ...model.stated.equations import ModelEquations, fault
from ...model.stated.reading import read_model
from ...model.stated.symbolic import size_of
from ...notation.printing import to_text
from ...notation.tree import unused
from ...phrasing import words
from ...problem.cited import cited, stated_table
from ...problem.matrices.derive_input import read_value
from ..request import Request

_RANGE = re.compile(r"(.+?)(?:\.\.|:)(.+)|\[(.+),(.+)\]|\{\s*min\s*=(.+),\s*max\s*=(.+)\}")
# A point is tested for what the model demands of it at this size.
_TRIAL_SIZE = 256
# The search for a critical value that is given no start sets out from weak disorder.
_SMALL = 0.1


@dataclass(frozen=True, kw_only=True)
class Asked:
    """point: a value for each parameter but the size, or none. A swept one has the low end of its range.

    is_complete: the user gave them all. remarks: what was assumed in reading the model.
    """

    table: StatedModel
    model: ModelEquations
    point: Mapping[str, float]
    swept: tuple[str, float, float] | None = None
    critical: str | None = None
    is_complete: bool = False
    remarks: tuple[str, ...] = ()

    @property
    def zeros(self) -> frozenset[str]:
        moved = (self.critical, self.swept and self.swept[0])
        return frozenset(name for name, value in self.point.items() if value == 0 and name not in moved)

    def refusal(self, name: str, value: float) -> str | None:
        return model_of(self.model).validate({**self.point, str(self.model.size): _TRIAL_SIZE, name: value})

    def admits(self, name: str, value: float) -> bool:
        return self.refusal(name, value) is None


def _of_paper(path: Path) -> tuple[dict[str, StatedModel], dict[str, tuple[str, ...]]]:
    """Its models, by their number in reading order, and what each reading assumes."""
    from ...model.finding.search import find_models

    search = find_models(cited(path, None).index)
    if not search.models:
        why = [
            f"{each.place.path}:{each.place.line}: {words(each.reason)} {words(each.cure)}"
            for each in search.obstacles
        ]
        raise EcoverifyError(why[0] if why else f"{path}: it has no mathematics, and so no model")
    found = {str(number): each for number, each in enumerate(search.models, 1)}
    remarks = {name: tuple(words(reason) for reason in each.assumed) for name, each in found.items()}
    return {name: each.stated(name) for name, each in found.items()}, remarks


def _chosen(request: Request) -> tuple[StatedModel, tuple[str, ...]]:
    if isinstance(request.subject, StatedModel):
        tables, remarks = {request.subject.name: request.subject}, {}
    elif (path := Path(request.subject)).suffix.lower() == ".toml":
        tables, remarks = load_models(path), {}
    else:
        tables, remarks = _of_paper(path)
    if not tables:
        raise EcoverifyError(
            f"{request.subject}: there is no model in this file. Start one with [model.NAME]."
        )
    name = next(iter(tables)) if request.model is None else str(request.model)
    if name not in tables or (request.model is None and len(tables) > 1):
        listed = ", ".join(f"{n} (line {p.line})" if (p := t.place()) else n for n, t in tables.items())
        trouble = "several models" if name in tables else f'no model "{name}"'
        raise EcoverifyError(
            f"there is {trouble}. Choose with --model among: {listed}".replace("is several", "are several")
        )
    return stated_table(tables[name]), remarks.get(name, ())


def _observing(table: StatedModel, model: ModelEquations) -> StatedModel:
    """A model that observes nothing is given the mean and the mean square of each family."""
    taken = {*model.parameters, *(rule.name for rule in (*model.start, *model.laws, *model.definitions))}
    observe = {}
    for rule in (rule for rule in (*model.rates, *model.steps) if len(rule.subscripts) == 1):
        name, index = rule.name.rstrip("'"), to_text(rule.subscripts[0])
        for letter, power in (("m", ""), ("q", "^2")):
            observe[unused(f"{letter}_{name}", taken)] = f"mean({name}[{index}]{power}, {index})"
    return table if table.observe else replace(table, observe=observe)


def _number(name: str, given: Any) -> float:
    if not (found := read_value(name, given.strip() if isinstance(given, str) else given)).is_real:
        raise EcoverifyError(f"{name}={given} must be a real number")
    return float(found)


def _ends(name: str, given: Any) -> tuple[float, float] | None:
    if isinstance(given, Mapping):
        given = given.get("min"), given.get("max")
    elif isinstance(given, str) and (match := _RANGE.fullmatch(given.strip())):
        given = [part for part in match.groups() if part]
    if not isinstance(given, tuple | list):
        return None
    if len(given) != 2 or (low := _number(name, given[0])) >= (high := _number(name, given[1])):
        raise EcoverifyError(f"a range has its two ends, the lower first, as in {name}=0.1..1.5")
    return low, high


def read_request(request: Request) -> Asked:
    table, remarks = _chosen(request)
    at = {ascii_name(str(name).lstrip("\\")): value for name, value in (request.at or {}).items()}
    table = _observing(table, model := read_model(table, tuple(at)))
    try:
        table = replace(table, size=size_of(model))
    except OutsideClass as error:
        raise fault(model.name, model.place, f"it has no cavity equations: {error}") from None
    model = read_model(table, tuple(at))
    if str(at.pop(str(model.size), "inf")) != "inf":
        raise EcoverifyError(
            f"the cavity equations are those of an infinite {model.size}, so give it no value"
        )
    names, critical = (
        [n for n in model.parameters if n != model.size],
        request.critical and ascii_name(request.critical),
    )
    for name in (name for name in (*at, *filter(None, [critical])) if name not in names):
        raise EcoverifyError(f'the model has no parameter "{name}".{did_you_mean(name, names)}')
    asked = Asked(table=table, model=model, point={}, critical=critical, remarks=remarks)
    if request.at is None and not critical:
        return asked
    if missing := [name for name in names if name not in at and name != critical]:
        raise EcoverifyError(
            f"give a value to every parameter with --at. These have none: {', '.join(missing)}"
        )
    ranges = {name: ends for name, value in at.items() if (ends := _ends(name, value))}
    if len(ranges) > 1 or (ranges and critical and critical not in ranges):
        raise EcoverifyError("only one parameter can have a range, and --critical must then name that one")
    point = {
        name: ranges[name][0] if name in ranges else _number(name, at.get(name, _SMALL)) for name in names
    }
    swept = next(((name, *ends) for name, ends in ranges.items()), None)
    asked = replace(asked, point=point, swept=swept, is_complete=len(at) == len(names))
    for name, value in [("", 0.0), *((name, ends[1]) for name, ends in ranges.items())]:
        if cause := asked.refusal(name, value):
            raise EcoverifyError(f"the model has no meaning at these values: {cause}")
    return asked
