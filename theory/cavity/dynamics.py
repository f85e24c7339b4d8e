"""Random dynamics as the cavity method takes them, and the functions that they may hold."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain, count
from typing import Any

import sympy as sp

__all__: list[str] = []

ZERO, ONE = sp.S.Zero, sp.S.One


class OutsideClass(ValueError):
    """A model or an observable that the cavity method does not cover. The message says why."""


class _Switch(sp.Function):
    is_real = True

    def __new__(cls, argument: Any, **options: Any) -> Any:
        return super().__new__(cls, argument, **options)


class Theta(_Switch):
    """1 where its argument is positive, and 0 elsewhere."""

    @classmethod
    def eval(cls, *args: Any) -> Any:
        return {True: ONE, False: ZERO}.get(args[0].is_extended_positive)

    def fdiff(self, argindex: int = 1) -> Any:
        return ZERO


class Ramp(_Switch):
    """max(0, x). SymPy's Max is slow to build, and its derivative is 1/2 at 0."""

    @classmethod
    def eval(cls, *args: Any) -> Any:
        return args[0] if args[0].is_nonnegative else ZERO if args[0].is_nonpositive else None

    def fdiff(self, argindex: int = 1) -> Any:
        return Theta(self.args[0])

    def _sympystr(self, printer: Any) -> str:
        return f"max(0, {printer.doprint(self.args[0])})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        return rf"\max\left(0, {printer._print(self.args[0])}\right)" + (f"^{{{exp}}}" if exp else "")


class Response(sp.Function):
    """The derivative of a function of one site at rest, by a parameter of the same site."""

    is_real = True

    def _sympystr(self, printer: Any) -> str:
        return f"diff({printer.doprint(self.args[0])}, {printer.doprint(self.args[1])})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        top, bottom = map(printer._print, self.args)
        text = rf"\frac{{\partial {top}}}{{\partial {bottom}}}"
        return rf"\left({text}\right)^{{{exp}}}" if exp else text


# The mean over the sites of a family, as it is shown.
mean: Any = sp.Function("E")


def entry(name: str, *indices: Any) -> Any:
    """A real symbol, with these indices if any."""
    base: Any = sp.IndexedBase(name, real=True)
    return base[indices] if indices else sp.Symbol(name, real=True)


def name_of(part: Any) -> str:
    return part.base.name if part.is_Indexed else part.name


def written(expression: Any, most: int | None = 100) -> str:
    if isinstance(expression, sp.Eq):
        return " = ".join(written(side, most) for side in expression.args)
    return sp.sstr(expression).replace("**", "^")[:most]


@dataclass(frozen=True)
class Drawn:
    """`entry` is drawn once from `law`, with the arguments that docs/models.md lists."""

    entry: Any
    law: str
    arguments: tuple[Any, ...]


@dataclass(frozen=True, kw_only=True)
class RandomDynamics:
    """Equations in `entry`, `sp.Sum` over whole ranges, and `sp.KroneckerDelta`.

    ranges: how many values each index takes. Indices of equal range run over one family of sites.
    rates, start: by variable. A start may be a `Drawn`.
    correlations: two entries with the same indices in some order, and their correlation.
    underived: why other observables could not be written in this form.
    probes: entries that a response is taken by, with their values.
    is_discrete: whether a rate is the change in one step of a recursion.
    """

    size: Any
    ranges: Mapping[Any, Any]
    rates: Mapping[Any, Any]
    start: Mapping[Any, Any]
    drawn: tuple[Drawn, ...]
    correlations: tuple[tuple[Any, Any, Any], ...] = ()
    observables: Mapping[str, Any] = field(default_factory=dict)
    underived: Mapping[str, str] = field(default_factory=dict)
    probes: Mapping[Any, Any] = field(default_factory=dict)
    is_discrete: bool = False


class Names:
    """Gives symbols that no name of the model has. With several variables, each says whose it is."""

    def __init__(self, taken: Iterable[str], *, has_owners: bool) -> None:
        self._taken, self._has_owners = set(taken), has_owners

    def fresh(self, letter: str, owner: Any = None, **assumptions: bool) -> Any:
        stem = f"{letter}_{owner}" if owner and self._has_owners else letter
        numbered = (f"{stem}{'' if '_' in stem else '_'}{k}" for k in count(2))
        name = next(name for name in chain([stem], numbered) if name not in self._taken)
        self._taken.add(name)
        return sp.Symbol(name, **assumptions or {"real": True})
