"""How the modules of the catalogue state a claim. Its id, title and citation come from its entry."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ..claim import Claim
from ..paper import Entry

stated = partial(Claim, id="")


def derived(derivation: Any, **keys: Any) -> Claim:
    """The claim that the result of a derivation holds."""
    return stated(equation=derivation.result, derivation=derivation, **keys)


def all_equal(derivation: Any, pairs: Sequence[tuple[Any, str]]) -> Claim:
    """The claim that each derived expression equals the typed one beside it.

    Each pair has a free weight, so the weighted sums are identical only if every pair is.
    """
    where = {f"derived_{k}": value for k, (value, _) in enumerate(pairs, 1)}
    sides = (
        [f"c_{k}*{name}" for k, name in enumerate(where, 1)],
        [f"c_{k}*({text})" for k, (_, text) in enumerate(pairs, 1)],
    )
    letters = {str(x) for value in where.values() for x in value.free_symbols} | {
        f"c_{k + 1}" for k in range(len(pairs))
    }
    return stated(
        equation=" = ".join(map(" + ".join, sides)),
        where=where,
        parameters={name: {"min": 0.1, "max": 0.9} for name in sorted(letters)},
        note="The weights c_k are free, so this holds only if each derived expression is the typed one.",
        derivation=derivation,
    )


@dataclass(frozen=True)
class Cited(Entry):
    """An entry whose claim has as its `source` only a place in the work. By default it is what it covers."""

    citation: str = ""

    def claim(self) -> Claim:
        claim = super().claim()
        place = claim.source or ", ".join(self.covers)
        if not claim.source and place and not place.startswith("Fig."):
            place = f"{'Eqs.' if len(self.covers) > 1 else 'Eq.'} {place}"
        return replace(claim, source=", ".join(filter(None, (self.citation, place))))


@dataclass(frozen=True)
class Citing:
    """The decorator of `function() -> Claim` at the top level of a module, for the claims of one work."""

    citation: str

    def __call__(self, id: str, title: str, *, covers: tuple[str, ...] = ()) -> Callable[[Any], Entry]:
        return lambda build: Cited(id, title, build, covers, self.citation)
