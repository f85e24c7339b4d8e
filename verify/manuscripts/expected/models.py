"""The model of which a display speaks, frozen for an obligation."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import Any

from ...claim import StatedModel
from ...errors import EcoverifyError
from ...model.finding.found import FoundModel
from ...model.finding.search import find_models
from ...model.finding.text.naming import Naming
from ...model.reading.chains import Chain
from ...model.reading.facts import FactIndex
from ...model.stated.equations import ModelEquations
from ...notation.queries import parts, rewritten
from ...notation.tree import Indexed, Name, Node, kept_on_node
from .closing import Closer, key_of
from .sources import Source, Statement

_VARIES = re.compile(
    r"\b(?:(?:may|can|could) also|instead|modif\w+|variant|alternative\w*|generali[sz]\w+|suppose"
    r"|exten(?:d\w*|sion)|now (?:add|allow|include|let|assume|replace|take)"
    r"|including|incorporat\w+|allowing|(?:in|by) contrast)\b",
    re.IGNORECASE,
)
_UNITS = re.compile(r"\bunits?\b(?! variance)|rescal|dimensionless|nondimension|without loss|\bunity\b")


@dataclass(frozen=True)
class SpokenModel:
    """readings: the model, then its other plausible readings. They have no places.

    has_units: the text may have set a parameter to 1 in words.
    is_varied: this section may have changed the model in words.
    """

    readings: tuple[ModelEquations, ...]
    start_is_stated: bool
    has_units: bool
    is_varied: bool
    naming: Naming = field(compare=False)

    @property
    def equations(self) -> ModelEquations:
        return self.readings[0]

    @property
    def known(self) -> tuple[str, ...]:
        """The letters that are sure to be independent."""
        return () if self.has_units else self.equations.parameters

    def closer(self, statement: Statement) -> Closer:
        """In the model's names. It never puts in a formula for one of the model's own symbols."""
        model = self.equations
        own = {*model.variables, *(rule.name for rule in (*model.laws, *model.observables) if rule.name)}
        closer = Closer(self.translated(statement.sources), kept={*own, "t"})
        trees = [*(each.relation for each in statement.sources), *(link.step for link in statement.links)]
        closer.written.update({key_of(part): part for part in parts(*trees) if isinstance(part, Indexed)})
        closer.written.update({name: Name(letter) for letter, name in self.naming.aliases.items()})
        closer.written["t"] = Name(self.naming.time or "t")
        return closer

    def translated(self, sources: Sequence[Source]) -> list[Source]:
        return [each._replace(readings=tuple(map(self.naming.translated, each.readings))) for each in sources]

    def defined(self, tree: Node) -> Any:
        """With the model's own definitions of plain letters put in."""
        rules = {r.name: r.value for r in self.equations.definitions if not (r.subscripts or r.parameters)}
        return rewritten(
            tree, lambda n: self.defined(rules[n.name]) if isinstance(n, Name) and n.name in rules else None
        )


@kept_on_node
def _readings(model: FoundModel) -> tuple[ModelEquations, ...]:
    from ...model.stated.reading import read_model

    with suppress(EcoverifyError):
        tables = (model.table, *(table for _, table in model.rivals))
        return tuple(_placeless(read_model(StatedModel(**table, name="paper"))) for table in tables)
    return ()


def _placeless(model: ModelEquations) -> ModelEquations:
    lists = {each.name: own for each in fields(model) if isinstance(own := getattr(model, each.name), tuple)}
    cleared: dict[str, Any] = {
        key: tuple(replace(each, place=None) if hasattr(each, "place") else each for each in own)
        for key, own in lists.items()
    }
    return replace(model, place=None, **cleared)


def models_of(index: FactIndex, chain: Chain) -> Iterator[SpokenModel]:
    """Those in whose scope it stands, the latest first. None if it is part of stating one."""
    found = find_models(index).models
    for model in () if any(chain.number in each.chains for each in found) else reversed(found):
        if chain.formula in model.scope and (readings := _readings(model)):
            prose = (
                each.before for each in index.formulas[min(model.scope) : chain.formula + 1] if each.display
            )
            has_units = any(_UNITS.search(each) for each in prose)
            stated = index.chains[min(model.chains)].formula if model.chains else min(model.scope)
            since = [each for each in index.formulas[stated + 1 : chain.formula + 1] if each.display]
            is_varied = any(
                _VARIES.search(each.before) for each in since if each.section == since[-1].section
            )
            yield SpokenModel(readings, model.start_is_stated, has_units, is_varied, model.naming)
