"""Tells whether an equation defines a symbol, a family or a function, and makes the rule for it."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from ...model import letters
from ...notation.queries import (
    BINDERS,
    SYMBOLS,
    constant_value,
    differentiated,
    free_parts,
    mentioned,
    name_of,
    offset_of,
    parts,
    rewritten,
    symbol_of,
)
from ...notation.tree import Apply, Derivative, Indexed, Law, Name, Node, Relation
from ..structure.rules import Demand, Plan, Rule


def index_conditions(plan: Plan) -> list[Relation]:
    """The premises that only say for which indices others hold, as i != j does."""
    roles = plan.roles
    conditions = (link for link in roles.statements if link.operators[0] in ("!=", "<", ">", "<=", ">="))
    indices = roles.indices - roles.counts
    return [
        link
        for link in conditions
        if (own := set(mentioned(link))) & indices and own <= roles.indices | roles.counts
    ]


def _free_indices(plan: Plan, node: Node) -> tuple[str, ...]:
    own = (part.name for part in free_parts(node) if type(part) is Name)
    indices = plan.roles.indices - plan.roles.counts
    fixed = plan.roles.choices.keys() | plan.roles.definitions.keys()
    return tuple(dict.fromkeys(name for name in own if name in indices and name not in fixed))


def demand_of(plan: Plan, link: Relation, origin: frozenset[int]) -> Demand:
    indices = _free_indices(plan, link)
    return Demand(link, origin, indices, _guards(plan, indices))


def _guards(plan: Plan, indices: Collection[str]) -> tuple[Relation, ...]:
    return tuple(g for g in index_conditions(plan) if set(_free_indices(plan, g)) <= set(indices))


def rule_for(plan: Plan, target: Any, body: Node, link: Relation, origin: frozenset[int]) -> Rule | None:
    """A rule for `target`, if it stands for a whole family or function as `link` uses it."""
    order, parameters = 0, ()
    if found := differentiated(target):
        target, variable, order = found
        parameters = (variable,)
        if plan.roles.variables.get(name_of(target), parameters) != parameters and type(target) is not Apply:
            return None
    if type(target) not in SYMBOLS or (type(target) is Apply and target.primes):
        return None
    others = mentioned(rewritten(link, lambda part: Name("·") if part == target else None))
    if type(target) is Apply:
        parameters = tuple(a.name for a in target.arguments if type(a) is Name)
        general = (
            any(name in others for name in parameters)
            or not set(parameters).isdisjoint(plan.roles.through_definitions(body))
            or order
            or all(plan.roles.setting.letter(name, whole=True) in letters.ARGUMENTS for name in parameters)
            or "|" in target.function
        )
        if (len(set(parameters)) < len(target.arguments) and "|" not in target.function) or not general:
            return None
        if len(set(parameters)) < len(target.arguments):
            parameters = ()
    patterns: list[Any] = []
    for index in getattr(target, "indices", ()):
        offset = offset_of(index)
        fixed = (
            not offset
            or offset[0] in plan.roles.definitions
            or (offset[0] in plan.roles.counts and offset[0] not in others)
        )
        patterns.append(index if fixed else offset)
    variables = [pattern[0] for pattern in patterns if type(pattern) is tuple]
    if any(
        _varies_elsewhere(plan, name, link)
        for name in _free_indices(plan, link)
        # The k of z_{k-1/2} is part of a name, so the equation is about one k.
        if name not in (*variables, *parameters, *name_of(target).split("_")[1:])
    ):
        return None
    offsets = [
        o for part in parts(link) if type(part) is Indexed for i in part.indices if (o := offset_of(i))
    ]
    least = tuple(
        (v, -min(n for name, n in offsets if name == v))
        for v in variables
        if any(name == v and n for name, n in offsets)
    )
    return Rule(
        symbol_of(target),
        body,
        origin,
        tuple(patterns),
        parameters,
        least,
        _guards(plan, variables) if variables else (),
        order,
    )


def _varies_elsewhere(plan: Plan, index: str, link: Relation) -> bool:
    """Whether other members of a family with this index are in play, as for mu = E[X_i] and their sum."""
    own = {part for part in parts(link) if type(part) is Indexed and index in mentioned(*part.indices)}
    families = {part.name for part in own}
    for tree in plan.roles.trees:
        loose = _free_indices(plan, tree)
        if any(
            type(p) is Indexed and p.name in families and (p not in own or index not in loose)
            for p in parts(tree)
        ):
            return True
    return False


def is_open(plan: Plan, rule: Rule) -> bool:
    earlier = plan.by_symbol.get(rule.symbol, [])
    if not rule.is_general and not rule.order:
        return all(
            (r.indices, r.guards) != (rule.indices, rule.guards)
            and (r.least or not r.is_general or (not plan.constraints and _is_base_case(plan, r)))
            for r in earlier
        )
    name = rule.symbol[0]
    entries = rule.indices and (name, 0) in plan.roles.shapes.of and rule.symbol not in plan.roles.shapes.of
    return not entries and not any(r.is_general for r in earlier) and name not in plan.roles.choices


def _is_base_case(plan: Plan, rule: Rule) -> bool:
    return rule.symbol[0] in plan.reach(rule.body)


def is_circular(plan: Plan, rule: Rule, target: Any, body: Node) -> bool:
    """A member may use the earlier members of its family, and a derivative the lower ones."""
    name = rule.symbol[0]
    if rule.order:
        return any(
            name_of(found[0]) == name and found[2] >= rule.order
            for p in parts(body)
            if (found := differentiated(p))
        )
    if name not in plan.reach(body):
        return False
    if type(target) is not Indexed:
        uses = [part for part in free_parts(body) if name_of(part) == name]
        return (
            not uses
            or any(symbol_of(use) == rule.symbol for use in uses)
            or rule.symbol in plan.roles.shapes.of
        )
    uses = [part for part in parts(body) if type(part) is Indexed and symbol_of(part) == rule.symbol]
    if not any(type(pattern) is tuple for pattern in rule.indices):
        return (
            not uses
            or not all(constant_value(i) is not None for use in uses for i in use.indices)
            or target in uses
        )
    if not uses:
        return not rule.least and not any(r.least for r in plan.rules)

    def is_earlier(use: Indexed) -> bool:
        pairs = [(offset_of(i), own) for i, own in zip(use.indices, rule.indices, strict=True)]
        return any(
            theirs and type(own) is tuple and theirs[0] == own[0] and theirs[1] < own[1]
            for theirs, own in pairs
        )

    return not all(map(is_earlier, uses))


def may_define(plan: Plan, rule: Rule, body: Node) -> bool:
    roles, name = plan.roles, rule.symbol[0]
    reach = plan.reach(body)
    if rule.order and type(body) in SYMBOLS and not plan.is_ruled(name_of(body)):
        # dx/dt = v defines v.
        return False
    if (
        name in roles.moving
        or name in roles.setting.guesses
        or roles.setting.guesses.keys() & reach - {r.symbol[0] for r in plan.rules}
    ):
        return name in roles.setting.guesses and not rule.order and name not in reach
    if any(
        name in plan.reach(rule_.body) for rule_ in plan.rules if rule_.symbol[0] in reach and rule_.unknown
    ):
        return False
    if plan.options.dependents_first and name not in roles.variables:
        return not any(other in roles.variables and not plan.is_ruled(other) for other in mentioned(body))
    return True


def with_definition(plan: Plan, rule: Rule, link: Relation) -> Plan:
    plan = plan.with_rule(rule)
    name = rule.symbol[0]
    if name in plan.roles.bounds and not rule.parameters:
        low, high = plan.roles.bounds[name]
        target = next(side for side in link.sides if type(side) in SYMBOLS and name_of(side) == name)
        plan = replace(
            plan,
            ranged=(*plan.ranged, (demand_of(plan, Relation((target,), ()), rule.premises), low, high)),
        )
    return plan


def inlined(plan: Plan, link: Relation, origin: frozenset[int]) -> tuple[Relation, frozenset[int]]:
    """With defined symbols written out, so that what it can be solved for shows."""
    used, left = set(origin), [60]

    def expand(node: Any, bound: frozenset[str]) -> Node:
        def change(part: Any) -> Node | None:
            if type(part) is Derivative and plan.is_ruled(next(iter(mentioned(part.variable)), "")):
                return part
            if isinstance(part, BINDERS) and plan.is_ruled(part.variable):
                return part
            if type(part) not in SYMBOLS or not left[0] or name_of(part) in bound:
                return None
            rules = plan.by_symbol.get(symbol_of(part), [])
            if (
                len(rules) != 1
                or (rule := rules[0]).unknown
                or rule.order
                or rule.least
                or type(rule.body) is Law
            ):
                return None
            given = [*getattr(part, "indices", ()), *getattr(part, "arguments", ())]
            own = [
                *(Name(i[0]) if type(i) is tuple and not i[1] else None for i in rule.indices),
                *map(Name, rule.parameters),
            ]
            if not rule.is_general or given != own[: len(given)] or getattr(part, "primes", 0):
                return None
            left[0] -= 1
            used.update(rule.premises)
            return expand(rule.body, bound | {name_of(part)})

        return rewritten(node, change)

    return expand(link, frozenset()), frozenset(used)  # pyright: ignore
