"""The shape that most checks of Serván et al. share: an equation as it reads, against what was derived."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from ....theory.gaussian.normal_tails import Phi
from ...claim import Claim
from ..citing import stated


def between(low: float, high: float, **options: bool) -> dict[str, Any]:
    return {"min": low, "max": high, **options}


def readable(expression: Any) -> Any:
    """A derived expression, with its Φ as the known function of that name.

    1 - Φ(x) becomes Φ(-x), which keeps its digits in the tail.
    """
    tails = {1 - mass: Phi(-mass.args[0]) for mass in expression.atoms(Phi)}
    return expression.xreplace(tails).replace(Phi, sp.Function("Phi"))


def as_derived(place: str, text: str, derivation: Any, parameters: Mapping[str, Any], **more: Any) -> Claim:
    """The identity `derived = text`. `derived` is the last line of the derivation, unless it is given."""
    derived = readable(more.pop("derived", derivation.result))
    return stated(
        source=place,
        equation=f"derived = {text}",
        where={"derived": derived, **more.pop("where", {})},
        parameters=parameters,
        derivation=derivation,
        **more,
    )


def failing(claim: Claim, note: str, **changes: Any) -> Claim:
    return replace(claim, expect="fail", note=note, **changes)


def twinned(function: Callable[..., Any], mp: Callable[..., Any]) -> Callable[..., Any]:
    """`function` with the mpmath twin that identities use."""

    def both(*values: Any) -> Any:
        return function(*values)

    vars(both)["mp"] = mp
    return both
