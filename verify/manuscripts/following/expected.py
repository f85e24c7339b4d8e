"""Works out with SymPy what the right side of a step should be, from its left side and the definitions."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ...errors import NotationError
from ...model.reading.chains import symbols
from ...notation.queries import rewritten
from ...notation.tree import (
    Apply,
    Call,
    Derivative,
    Indexed,
    Integral,
    Limit,
    Matrix,
    Name,
    Node,
    Reduction,
    Relation,
    names,
    substituted,
    walk,
)
from .likely_edits import size

# SymPy's time on a larger tree, or on a sum or an integral, has no bound that holds on every machine.
_MOST_NODES = 80
_UNBOUNDED = (Integral, Reduction, Limit, Matrix)
_DEPTH = 3


def worked_out(side: Node, premises: Sequence[Relation]) -> Node | None:
    """`side` with its definitions put in and its derivatives taken, in the shortest of a few forms.

    It is only a proposal, which the caller has to confirm.
    """
    for _ in range(_DEPTH):
        side = rewritten(side, lambda part: _value(part, premises))
    if size(side) > _MOST_NODES or any(isinstance(part, _UNBOUNDED) for part in walk(side)):
        return None
    # Imported here, since most runs have no slip and SymPy is slow to load.
    import sympy as sp

    from ...evaluation.symbolic import from_sympy, to_sympy

    kept: dict[Node, Name] = {}

    def as_a_letter(part: Node) -> Node | None:
        """What SymPy does not know is one quantity to it."""
        is_unknown = isinstance(part, Indexed | Apply) or (
            isinstance(part, Derivative) and isinstance(part.body, Name | Indexed | Apply)
        )
        if is_unknown or (isinstance(part, Call) and part.function in ("mean", "var", "cov", "prob")):
            return kept.setdefault(part, Name(f"·{len(kept)}"))
        return None

    plain = rewritten(side, as_a_letter)
    with suppress(NotationError, sp.PolynomialError):
        value: Any = to_sympy(plain, {name: sp.Symbol(name, positive=True) for name in names(plain)}).doit()
        joined: Any = sp.together(value)
        forms = [value, sp.factor_terms(joined)]
        shortest = from_sympy(min(forms, key=sp.count_ops), names(plain))
        return substituted(shortest, {letter.name: part for part, letter in kept.items()})
    return None


def _value(part: Node, premises: Sequence[Relation]) -> Node | None:
    """What a premise says that `part` is."""
    for premise in (each for each in premises if each.operators == ("=",)):
        match premise.sides[0], part:
            case left, _ if left == part and not symbols(part) <= symbols(premise.sides[1]):
                return premise.sides[1]
            case Apply(function, parameters, primes=0), Apply(other, arguments, primes=0) if (
                function == other and len(parameters) == len(arguments)
            ):
                pairs = zip(parameters, arguments, strict=True)
                return substituted(premise.sides[1], {p.name: a for p, a in pairs if isinstance(p, Name)})
    return None
