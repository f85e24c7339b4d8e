"""Puts a counterexample into words."""

from itertools import product

from ...notation.tree import (
    Law,
    Relation,
)
from .arithmetic import matrices
from .arithmetic.balls import NoValue, Trouble, Unknown, acb, shown, size
from .methods.comparing import Finding
from .outcome import Sample
from .structure.patterns import mentioned
from .world import World


def as_text(value: matrices.Value, digits: int = 6) -> str:
    if type(value) is acb:
        return shown(value, digits)
    if type(value) is matrices.Eye:
        return f"{shown(value.scale, digits)} I"
    rows = [
        ", ".join(shown(x, min(digits, 4) if digits == 6 else digits) for x in row) for row in value.tolist()
    ]
    return f"({', '.join(rows)})" if value.ncols() == 1 else "(" + "; ".join(rows) + ")"


def described(world: World, step: Relation) -> dict[str, str]:
    """The values that make the counterexample. A function is only named."""
    point: dict[str, str] = {}
    reach = world.plan.reach(step)
    for name in [n for n in mentioned(*world.roles.trees) if n in reach]:
        own = sorted(
            (
                (key[1], key[2], value)
                for key, value in world.cells.items()
                if key[0] == name and "start" not in key[1]
            ),
            key=lambda cell: repr(cell[:2]),
        )
        rules = world.plan.by_symbol.get((name, 0), ())
        try:
            if any(part == ("level",) for _, part, _ in own):
                point[name.strip()] = "a random smooth function"
            elif (
                own
                and name in world.roles.random
                and (name, 0) not in world.roles.shapes.of
                and not own[0][0]
                and own[1:]
            ):
                point[name] = "one of " + ", ".join(shown(value, 4) for *_, value in own)
            elif (own and not own[0][0]) or (
                rules and not rules[0].parameters and type(rules[0].body) is not Law
            ):
                point[name] = as_text(world.value(world.named(name), {}))
            elif own and not own[0][1] and len(own) <= 16:
                point |= {f"{name}[{', '.join(map(str, at))}]": shown(value) for at, _, value in own}
            elif own:
                point[name] = "random"
        except (NoValue, Trouble, Unknown):
            continue
    return point


def sample_of(finding: Finding, step: Relation) -> Sample:
    lefts, rights = matrices.entries(finding.left), matrices.entries(finding.right)
    pairs = zip(lefts, rights, strict=True) if len(lefts) == len(rights) else product(lefts, rights)
    left, right = max(pairs, key=lambda pair: size(pair[0] - pair[1]))
    return Sample(described(finding.world, step), complex(left), complex(right))
