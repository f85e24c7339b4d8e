"""What an equation among the premises could be solved for."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from ...model import letters
from ...notation.queries import (
    AVERAGES,
    BINDERS,
    difference,
    differentiated,
    free_parts,
    is_call,
    mentioned,
    name_of,
    parts,
    rewritten,
)
from ...notation.tree import Apply, Call, Derivative, Indexed, Name, Node, Power, Relation, children, integer
from ..point import RandomPoint
from ..point.constraints import is_random
from ..structure.roles import Roles
from ..structure.rules import Plan, Rule
from .definitions import is_circular, is_open, rule_for

_PERIODIC = ("sin", "cos", "tan", "cot", "sec", "csc", "abs", "floor", "ceil", "sign", "Theta", "min", "max")


def candidates_in(plan: Plan, link: Relation, origin: frozenset[int]) -> list[Rule]:
    """A rule for each symbol that the equation could be solved for, the most natural first."""
    counts = Counter(name_of(part) for part in free_parts(link))
    awkward = set(mentioned(*(part for part in parts(link) if is_call(part, *_PERIODIC))))
    roles = plan.roles

    def rank(found: tuple[Node, str, Rule]) -> tuple[int, ...]:
        target, name, rule = found
        natural = (
            name in roles.setting.guesses or rule.order or name in roles.variables or type(target) is Apply
        )
        fixed = name in roles.whole or name in roles.moving or name in roles.differentiating
        nested = any(r.unknown and name in plan.reach(r.body) for r in plan.rules)
        hidden = any(name in plan.reach(Name(other)) for other in counts if other != name)
        return (
            not natural,
            -rule.order,
            fixed,
            name in roles.bounds,
            nested,
            name in awkward,
            counts[name] + hidden,
        )

    solvable = [
        (target, name, rule)
        for target, name in _targets(plan, link)
        if (rule := _solving_for(plan, target, name, link, origin))
    ]
    return [rule for *_, rule in sorted(solvable, key=rank)]


def _targets(plan: Plan, link: Relation) -> Iterator[tuple[Node, str]]:
    """The derivatives and the symbols that could be an unknown, each with its name."""
    roles, barred = plan.roles, set(_barred(plan, link))
    derivatives = {part: found for part in parts(link) if (found := differentiated(part))}
    random = is_random(RandomPoint(plan, 0), link)
    # What an integral or a value at one place says of a function, it does not say of each of its values.
    bound = {
        inner
        for binder in parts(link)
        if type(binder) in BINDERS
        for inner in parts(binder.body)
        if binder.variable in mentioned(inner) and type(inner) is not Name
    }
    for target in (each for each in dict.fromkeys([*derivatives, *free_parts(link)]) if each not in bound):
        name = name_of(derivatives[target][0] if target in derivatives else target)
        if target not in derivatives and (name in barred or getattr(target, "primes", 0)):
            continue
        is_matrix = (name, len(getattr(target, "indices", ()))) in roles.shapes.of
        if not (name in roles.indices or is_matrix or (random and name not in roles.random)):
            yield target, name


def _barred(plan: Plan, link: Relation) -> Iterator[str]:
    """The symbols inside an arbitrary function, a derivative or an average."""
    roles = plan.roles
    for part in parts(link):
        if type(part) is Apply and not plan.is_ruled(part.function):
            yield from mentioned(*children(part))
        elif type(part) is Derivative:
            yield from (n for n in mentioned(part) if n in roles.variables or n in roles.differentiating)
        elif is_call(part, *AVERAGES):
            yield from roles.random.intersection(mentioned(part))


def _solving_for(plan: Plan, target: Node, name: str, link: Relation, origin: frozenset[int]) -> Rule | None:
    """The rule that gives `target` as a root of `link`, unless an earlier rule is in the way."""
    unknown = name if type(target) is Name else f"·{name}"
    body = rewritten(difference(*link.sides), lambda part: Name(unknown) if part == target else None)
    rule = rule_for(plan, target, body, link, origin)
    if not rule or not is_open(plan, rule) or (plan.is_ruled(name) and type(target) is not Indexed):
        return None
    if type(target) is Name:
        is_taken = any(
            name in plan.reach(r.body) and r.unknown and r.unknown != r.symbol[0] for r in plan.rules
        )
    else:
        is_taken = is_circular(plan, rule, target, body)
    return None if is_taken else replace(rule, unknown=unknown)


def is_two_valued(roles: Roles, link: Relation) -> bool:
    """Whether it lists the values of a spin or an indicator, as s^2 = 1 does: every root counts."""
    symbols = {part for part in free_parts(link) if name_of(part) not in roles.indices}
    if len(symbols) != 1 or symbols & set(roles.trees[0].sides):
        return False
    own = next(iter(symbols))
    # A unit variance is written in the same way.
    setting = roles.setting
    is_deviation = type(own) is Name and setting.letter(own.name, whole=True) in letters.DEVIATIONS
    if is_deviation or name_of(own) in setting.said("positive"):
        return False
    square, size = Power(own, integer(2)), Call("abs", (own,))
    return type(own) is Indexed or set(link.sides) in (
        {square, integer(1)},
        {square, own},
        {size, integer(1)},
    )
