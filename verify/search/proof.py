"""Asks SymPy for a proof or an exact value. It works in another process, where its time can be limited."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from graphlib import TopologicalSorter
from typing import Any, TypeVar

from ..notation.tree import Node, Relation, names
from ..problem.space import Axis
from ..processes.guard import LimitReached, guarded

T = TypeVar("T")

SECONDS = 0.5
# `simplify` imports the second on first use, which is no part of a proof's time.
_MODULES = (__name__.replace("search.proof", "evaluation.symbolic"), "sympy.physics.units")


def proves(
    relation: Relation, definitions: Mapping[str, Node], axes: Sequence[Axis], unknowns: Sequence[str] = ()
) -> bool:
    """Whether the sides' difference reduces to zero, given only the signs of the parameters."""
    return bool(_asked(_reduces_to_zero, relation, dict(definitions), axes, unknowns))


def sign_at(relation: Relation, definitions: Mapping[str, Node], point: Mapping[str, float]) -> int | None:
    """The sign of the left side less the right at one point, in exact arithmetic, if SymPy can tell it."""
    return _asked(_exact_sign, relation, dict(definitions), {name: repr(x) for name, x in point.items()})


def _asked(function: Callable[..., T], *arguments: Any) -> T | None:
    try:
        return guarded(function, *arguments, seconds=SECONDS, importing=_MODULES)
    except (LimitReached, Exception):
        # Whatever stops SymPy, the numerical comparison stands.
        return None


def _difference(relation: Relation, definitions: Mapping[str, Node], values: dict[str, Any]) -> Any:
    from ..evaluation.symbolic import to_sympy

    uses = {name: definitions.keys() & names(node) for name, node in definitions.items()}
    for name in TopologicalSorter(uses).static_order():
        values[name] = to_sympy(definitions[name], values)
    left, right = (to_sympy(side, values) for side in relation.sides)
    return left - right


def _reduces_to_zero(
    relation: Relation, definitions: Mapping[str, Node], axes: Sequence[Axis], unknowns: Sequence[str]
) -> bool:
    import sympy as sp

    symbols = {axis.name: sp.Symbol(axis.name, real=True, **_facts(axis)) for axis in axes}
    difference = _difference(relation, definitions, symbols | {name: sp.Symbol(name) for name in unknowns})
    return (
        difference == 0 or sp.expand(sp.numer(sp.together(difference))) == 0 or sp.simplify(difference) == 0
    )


def _facts(axis: Axis) -> dict[str, bool]:
    numbers = [value for value in axis.values if not isinstance(value, str)]
    facts = {
        "integer": axis.integer or (not axis.is_range and all(isinstance(value, int) for value in numbers)),
        "positive": all(value > 0 for value in numbers),
        "nonnegative": all(value >= 0 for value in numbers),
        "negative": all(value < 0 for value in numbers),
    }
    return {fact: True for fact, holds in facts.items() if holds}


def _exact_sign(relation: Relation, definitions: Mapping[str, Node], point: Mapping[str, str]) -> int | None:
    import sympy as sp
    from sympy.functions.elementary.hyperbolic import HyperbolicFunction

    difference = _difference(relation, definitions, {name: sp.Rational(text) for name, text in point.items()})
    if difference == 0:
        return 0
    # In these forms, what is left of tanh(x) - 1 or erf(x) - 1 is no difference of nearly equal numbers.
    above, below = sp.fraction(
        sp.together(difference.rewrite(HyperbolicFunction, sp.exp).rewrite(sp.erf, sp.erfc))
    )
    with suppress(ArithmeticError):
        value = (sp.expand_mul(above) / below).evalf(15, strict=True)
        if value.is_Float:
            return 1 if value > 0 else -1
    return 0 if sp.simplify(difference) == 0 else None
