"""What the search for a manuscript's model gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...claim import Origin, StatedModel
from ...notation.tree import Node, Relation
from ...reasons import Reason
from .text.naming import Naming

Table = Mapping[str, Any]


@dataclass(frozen=True)
class Obstacle:
    """Why some displays give no model, and what would mend that."""

    place: Origin
    reason: Reason
    cure: Reason


class Obstructed(Exception):
    """Ends the reading of one model."""

    def __init__(self, place: Origin, reason: Reason, cure: Reason) -> None:
        self.obstacle = Obstacle(place, reason, cure)


@dataclass(frozen=True, kw_only=True, eq=False)
class FoundModel:
    """table: the keys of a claim file's model, in plain text.

    places: of the model, under "", and of each entry, under keys such as "equations.0" and "observe.phi".
    chains: the numbers of the chains that state it.
    scope: the positions of the formulas that speak of it.
    rivals: the other plausible readings, each with what it assumes. A slip needs them all to fail.
    conditions: what the text demands of the parameters.
    relations: parameters that the text defines by quantities outside the model.
    """

    table: Table
    places: Mapping[str, Origin]
    parameters: tuple[str, ...]
    chains: frozenset[int]
    scope: frozenset[int] = frozenset()
    assumed: tuple[Reason, ...] = ()
    rivals: tuple[tuple[Reason, Table], ...] = ()
    conditions: tuple[Relation, ...] = ()
    relations: Mapping[str, Node] = field(default_factory=dict)
    start_is_stated: bool = True
    until_is_stated: bool = True
    naming: Naming = field(repr=False)

    @property
    def place(self) -> Origin:
        return self.places[""]

    def stated(self, name: str = "paper") -> StatedModel:
        return StatedModel(**self.table, name=name, places=self.places)

    def translated(self, tree: Node) -> Any:
        """A tree of the manuscript, in the names of the table."""
        return self.naming.translated(tree)


@dataclass(frozen=True)
class ModelSearch:
    """In reading order. With no model, there is at least one obstacle."""

    models: tuple[FoundModel, ...] = ()
    obstacles: tuple[Obstacle, ...] = ()
