"""What a claim inherits from the [defaults] table of its file."""

from collections.abc import Mapping
from typing import Any

from ..claim import COMPANIONS, SOURCES, STATEMENTS
from ..errors import EcoverifyError, did_you_mean

WITHOUT = "without"
# One name can be in only one of these.
_NAMING = ("parameters", "where", "unknowns")


def _offered(defaults: Mapping[str, Any], without: Any) -> dict[str, Any]:
    offered = {key: dict(value) if isinstance(value, dict) else value for key, value in defaults.items()}
    if not isinstance(without, list) or not all(isinstance(name, str) for name in without):
        raise EcoverifyError(f'{WITHOUT} must be a list of defaults, such as ["model", "parameters.S"].')
    known = [*defaults, *(f"{k}.{name}" for k, v in defaults.items() if isinstance(v, dict) for name in v)]
    for name in without:
        if name not in known:
            raise EcoverifyError(f'"{name}" is not in [defaults].{did_you_mean(name, known)}')
        key, _, entry = name.partition(".")
        offered.get(key, {}).pop(entry, None) if entry else offered.pop(key, None)
    return offered


def inherited(defaults: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults that apply to a claim. Of a table, only the entries that the claim does not give."""
    taken = _offered(defaults, own.get(WITHOUT, []))
    for rivals in (STATEMENTS, SOURCES):
        if any(key in own for key in rivals):
            taken = {key: value for key, value in taken.items() if key not in rivals}
    if any(key in own for key in SOURCES):
        taken.pop("given", None)
    elif "given" in own:
        taken = {key: value for key, value in taken.items() if key not in SOURCES}
    named = {name for key in _NAMING if isinstance(own.get(key), dict) for name in own[key]}
    for key, value in list(taken.items()):
        if isinstance(value, dict) and isinstance(mine := own.get(key, {}), dict):
            taken[key] = {
                n: v for n, v in value.items() if n not in mine and not (key in _NAMING and n in named)
            }
        elif key in own:
            del taken[key]
    # A claim that names no equation at all should hear that it lacks a label, so it keeps the manuscript.
    needs = {key: others for key, others in COMPANIONS.items() if key not in STATEMENTS} | {
        "statistic": SOURCES
    }
    while idle := [k for k in taken if k in needs and not any(o in own or o in taken for o in needs[k])]:
        taken = {key: value for key, value in taken.items() if key not in idle}
    return taken
