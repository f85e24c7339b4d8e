"""Checks a point against what its model declares."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from itertools import pairwise
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from ...numerics.model import Model, Parameter
from ...numerics.registry import models
from ..errors import EcoverifyError, did_you_mean
from .blocks import simulated_part


def find_model(name: str) -> Model:
    """The built-in model of this name."""
    if not isinstance(name, str) or name not in models():
        raise EcoverifyError(f'unknown model "{name}".{did_you_mean(str(name), models())}')
    return models()[name]


def larger_sizes(stated: Sequence[int], last: int) -> list[int]:
    """The sizes that may follow `last` in a limit that began with `stated`, from the largest down.

    They are four and two times as large. Sizes stated in even steps, as for a cost that is exponential, may
    also go on by those. Other sizes may have to be powers of two, so nothing lies between their doublings.
    """
    # Odd sizes stay odd, since a model may need a middle site or a majority.
    sizes = [factor * last + all(size % 2 for size in stated) for factor in (4, 2)]
    if len(steps := {b - a for a, b in pairwise(stated)}) == 1 and len(stated) > 2:
        step = steps.pop()
        sizes += [last + k * step for k in (4, 2, 1) if last / 16 <= k * step < last]
    return sizes


@cache
def machine_memory() -> float:
    """The bytes that this process may use: the machine's, or its container's if that is less."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for file in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            limits.append(int(Path(file).read_text()))
    return min(limits, default=16e9)


def _checked(model: Model, parameter: Parameter, value: Any) -> Any:
    name = parameter.name
    if parameter.choices:
        if not isinstance(value, str) or value not in parameter.choices:
            raise EcoverifyError(f"{name}={value!r} must be one of {', '.join(parameter.choices)}.")
        return value
    if getattr(model.simulate, "takes_any_value", False) and name != model.size:
        return value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool) or not isinstance(value, Real):
        raise EcoverifyError(f"{name}={value!r} must be a number.")
    try:
        number = float(value)
    except OverflowError:
        raise EcoverifyError(f"{name} is too large a number.") from None
    if not math.isfinite(number):
        raise EcoverifyError(f"{name}={number} must be a finite number.")
    if parameter.integer and not number.is_integer():
        raise EcoverifyError(f"{name}={value} must be a whole number.")
    if not parameter.low <= number <= parameter.high:
        raise EcoverifyError(
            f"{name}={number:.12g} is outside [{parameter.low:g}, {parameter.high:g}], "
            f"its range in {model.name}."
        )
    return int(number) if parameter.integer else number


def complete(model: Model, values: Mapping[str, Any], observables: Iterable[str]) -> dict[str, Any]:
    """The point with its defaults filled in, fit to measure `observables` at. The size must be finite."""
    parameters = {parameter.name: parameter for parameter in model.parameters}
    known = {observable.name: observable for observable in model.observables}
    for name in values:
        if name not in parameters:
            raise EcoverifyError(f'{model.name} has no parameter "{name}".{did_you_mean(name, parameters)}')
    needed_by = {}
    for name in observables:
        if name not in known:
            raise EcoverifyError(f'{model.name} has no observable "{name}".{did_you_mean(name, known)}')
        needed_by |= dict.fromkeys(known[name].needs, f'the observable "{name}"')
    point = {}
    for name, parameter in parameters.items():
        if (value := values.get(name, parameter.default)) is not None:
            point[name] = _checked(model, parameter, value)
        elif name in needed_by or not parameter.optional:
            raise EcoverifyError(
                f'{needed_by.get(name, model.name)} needs the parameter "{name}" '
                f"({parameter.description.rstrip('.')}). Give it a value."
            )
    if reason := model.validate(point):
        raise EcoverifyError(f"{model.name}: {reason.rstrip('.')}.")
    try:
        memory = float(model.memory(simulated_part(model, point)))
    except OverflowError:
        memory = math.inf
    if memory > machine_memory():
        what = f"{model.size}={point[model.size]:.12g}" if model.size in point else "this point"
        raise EcoverifyError(
            f"{what} would not fit in memory: one draw of {model.name} needs {memory / 1e9:,.0f} GB, and "
            f"there are {machine_memory() / 1e9:.0f} GB. Use a smaller size, or inf in a claim for the limit."
        )
    return point
