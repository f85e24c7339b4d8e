"""The meanings of a paper's own symbols: order parameters, auxiliary letters, and what sentences propose."""

from collections import defaultdict
from dataclasses import dataclass, field
from enum import IntEnum

from ...notation.queries import Symbol
from ...notation.tree import Node
from ..reading.chains import Chain


class Trust(IntEnum):
    """How firmly a sentence ties a symbol to a proposed meaning."""

    # It may be speaking of something else, such as the variance of the noise.
    UNTIED = 0
    TIED = 1
    # It leaves only one reading.
    SURE = 2


@dataclass(frozen=True, kw_only=True, eq=False)
class Meaning:
    """`symbol`, with these `indices` and `arguments`, is `body`, or its root if the text gives the square.

    chain: the equation that defines it. Without one it is only proposed, by the `noun` of a sentence, and
        `body` is already in the model's names.
    is_normal: it is a standard normal variable, and has no body.
    is_the_models: it is among the model's own definitions, and in the model's names.
    """

    symbol: Symbol
    body: Node
    indices: tuple[str, ...] = ()
    arguments: tuple[str, ...] = ()
    is_square: bool = False
    chain: Chain | None = None
    noun: str = ""
    trust: Trust = Trust.SURE
    is_normal: bool = False
    is_the_models: bool = False


@dataclass(eq=False)
class SymbolUse:
    """One use of a letter, from the formula at position `since` on. Its meanings are rivals."""

    since: int
    defined: Meaning | None = None
    proposed: list[Meaning] = field(default_factory=list)


class Glossary:
    def __init__(self) -> None:
        self._uses: defaultdict[Symbol, list[SymbolUse]] = defaultdict(list)

    def add(self, symbol: Symbol, use: SymbolUse) -> None:
        self._uses[symbol].append(use)

    def use(self, symbol: Symbol, position: int) -> SymbolUse | None:
        """The one that is in force at a formula."""
        return next((each for each in reversed(self._uses.get(symbol, ())) if each.since <= position), None)

    def has_name(self, name: str) -> bool:
        return any(own == name for own, _ in self._uses)
