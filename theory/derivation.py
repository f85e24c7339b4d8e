"""A derivation as the list of steps that produced it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from math import inf
from numbers import Integral
from typing import Any

import sympy as sp

from .typesetting.steps import steps_as_latex, steps_as_markdown, with_mathematics

Operation = Callable[[Any], Any]


@dataclass(frozen=True)
class Step:
    """One line: what was done, and the SymPy object (or tuple of them) that it left."""

    text: str
    result: Any
    assumed: bool = False


@dataclass(frozen=True, repr=False)
class Derivation:
    """Steps from a definition to a result. `then` computes each line from the one before."""

    title: str
    steps: tuple[Step, ...] = ()

    @property
    def result(self) -> Any:
        return self.steps[-1].result

    def _with(self, step: Step) -> "Derivation":
        longer = Derivation(self.title, (*self.steps, step))
        if (latest := _LATEST.get()) is not None:
            latest[:] = [longer]
        return longer

    def define(self, text: str, result: Any) -> "Derivation":
        """Write down a definition, or a result that another derivation computed."""
        return self._with(Step(text, result))

    def assume(self, text: str, result: Any) -> "Derivation":
        """Take a line on trust: an ansatz or a cited theorem. It is shown as an assumption."""
        return self._with(Step(text, result, assumed=True))

    def then(self, text: str, operation: Operation) -> "Derivation":
        """Apply `operation` to the last line."""
        return self.define(text, operation(self.result))

    def latex(self) -> str:
        """The steps, for pasting into a paper. A notebook shows them typeset."""
        lines = ["% Needs the packages amsmath and amssymb.", *steps_as_latex(self, with_mathematics)]
        # A long formula is set as a paragraph, and is centred here to match the short ones.
        return "\n".join(lines).replace("{flushleft}", "{center}")

    def __repr__(self) -> str:
        end = f", ending in {self.result}" if self.steps else ""
        return f"<{self.title}: {len(self.steps)} step{'' if len(self.steps) == 1 else 's'}{end}>"

    def _repr_markdown_(self) -> str:
        return "\n\n".join(steps_as_markdown(self))

    def titled(self, title: str) -> "Derivation":
        """The same steps, as the start of a longer derivation."""
        return Derivation(title, self.steps)


_LATEST: ContextVar[list[Derivation] | None] = ContextVar("latest", default=None)


@contextmanager
def following_steps() -> Iterator[list[Derivation]]:
    """Gives a list that holds the derivation that last took a step, so that a stopped one can be shown."""
    token = _LATEST.set(latest := [])
    try:
        yield latest
    finally:
        _LATEST.reset(token)


def check_order(order: Any, most: float = inf, cure: str = "") -> None:
    """Of a series or a moment."""
    if not isinstance(order, Integral) or int(order) < 0:
        raise ValueError(f"order={order!r} must be a whole number, 0 or more")
    if int(order) > most:
        raise ValueError(f"order={order} is past the limit of {most}. {cure}".strip())


def substitute(old: Any, new: Any) -> Operation:
    return lambda line: line.subs(old, new)


def on_right(operation: Operation) -> Operation:
    """Apply `operation` to the right-hand side of an equation."""
    return lambda line: sp.Eq(line.lhs, operation(line.rhs), evaluate=False)


def numerator(line: Any) -> Any:
    """Move everything to the left and clear denominators."""
    return sp.Eq(sp.expand(sp.numer(sp.together(line.lhs - line.rhs))), 0)


def collect(symbol: Any) -> Operation:
    return lambda line: sp.Eq(sp.collect(sp.expand(line.lhs), symbol), line.rhs)
