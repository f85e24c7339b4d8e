"""How the modules of the catalogue state a claim. Its id, title and citation come from its entry."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ..claim import Claim
from ..paper import Entry

stated = partial(Claim, id="")


def derived(derivation: Any, **keys: Any) -> Claim:
    """The claim that the result of a derivation holds."""
    return stated(equation=derivation.result, derivation=derivation, **keys)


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
