"""Premises in the form that evaluation uses: rules that give a symbol its value, and what is left over."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...notation.queries import Symbol, mentioned
from ...notation.tree import Node, Relation, reachable
from ...reasons import Reason
from ..outcome import Budget, Options
from .roles import Roles


@dataclass(frozen=True, eq=False)
class Rule:
    """Gives the members of a symbol that match `indices`, as a function of `parameters`.

    body: the value, or a `Law`. If `unknown` names something, the value is the root of `body` in that.
    indices: for each, a variable with its offset, or a tree that the index must equal.
    least: the lowest value of each variable, below which a recursion has only its starting values.
    order: of the derivative that it gives, for a differential equation.
    """

    symbol: Symbol
    body: Node
    premises: frozenset[int]
    indices: tuple[tuple[str, int] | Node, ...] = ()
    parameters: tuple[str, ...] = ()
    least: tuple[tuple[str, int], ...] = ()
    guards: tuple[Relation, ...] = ()
    order: int = 0
    unknown: str | None = None

    @property
    def is_general(self) -> bool:
        variables = {index[0] for index in self.indices if type(index) is tuple}
        return len(variables) == len(self.indices) and not self.guards


@dataclass(frozen=True, eq=False)
class Demand:
    """A relation that must hold for every value of its free `indices` that meets `guards`."""

    relation: Relation
    premises: frozenset[int]
    indices: tuple[str, ...] = ()
    guards: tuple[Relation, ...] = ()


@dataclass(frozen=True, eq=False)
class Plan:
    """How to put a random point on the solution set of the premises.

    constraints: equations that are met by moving all the numbers in them at once.
    filters: inequalities and the like. A point that breaks one is drawn again.
    ranged: defined symbols that also have a range, with its ends.
    signed: solved symbols that may be negative, since the premises have no positive solution.
    pointwise: functions about which a premise is known to hold only at the point itself.
    conventions: for a law whose convention the document shows, its position among those of the law.
    """

    roles: Roles
    options: Options
    budget: Budget
    rules: tuple[Rule, ...] = ()
    constraints: tuple[Demand, ...] = ()
    filters: tuple[Demand, ...] = ()
    ranged: tuple[tuple[Demand, float, float], ...] = ()
    signed: frozenset[str] = frozenset()
    pointwise: frozenset[str] = frozenset()
    skipped: frozenset[int] = frozenset()
    doubts: tuple[Reason, ...] = ()
    other_unknowns: tuple[tuple[int, str], ...] = ()
    conventions: Mapping[str, int] = field(default_factory=dict)
    by_symbol: dict[Symbol, list[Rule]] = field(init=False, default_factory=dict)
    notes: dict[Any, Any] = field(init=False, default_factory=dict)
    _reached: dict[int, tuple[Any, frozenset[str]]] = field(init=False, default_factory=dict)
    _uses: dict[str, list[str]] = field(init=False, default_factory=dict)

    def __post_init__(self) -> None:
        for rule in sorted(self.rules, key=lambda rule: rule.is_general):
            self.by_symbol.setdefault(rule.symbol, []).append(rule)

    def with_rule(self, rule: Rule) -> "Plan":
        return replace(self, rules=(*self.rules, rule))

    @property
    def dummies(self) -> set[str]:
        """The letters that rules use for an index or an argument, as n and x in a_n(x) = x/n."""
        indices = {index[0] for rule in self.rules for index in rule.indices if type(index) is tuple}
        return indices.union(*(rule.parameters for rule in self.rules))

    def is_ruled(self, name: str) -> bool:
        return any(rule.symbol[0] == name for rule in self.rules)

    def uses(self, name: str) -> list[str]:
        if name not in self._uses:
            bodies = [rule.body for rule in self.rules if rule.symbol[0] == name]
            self._uses[name] = [*mentioned(*bodies), *self.roles.variables.get(name, ())]
        return self._uses[name]

    def reach(self, node: Node) -> frozenset[str]:
        """Every name that the value of `node` can depend on."""
        if id(node) not in self._reached:
            self._reached[id(node)] = node, frozenset(reachable(mentioned(node), self.uses))
        return self._reached[id(node)][1]

    def bodies(self, node: Node) -> list[Node]:
        """The bodies of the rules that `node` can depend on."""
        return [rule.body for rule in self.rules if rule.symbol[0] in self.reach(node)]

    def free(self, node: Node) -> list[str]:
        """The symbols that `node` depends on and no rule gives."""
        return sorted(name for name in self.reach(node) if not self.is_ruled(name) and name[0] != "·")
