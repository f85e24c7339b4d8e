"""The values of the symbols and of both sides at one point, in a form that can leave the process."""

from itertools import product

from ...evaluation.balls import matrices
from ...evaluation.balls.scalars import CannotEvaluate, Imprecise, NoValue, acb, shown, size
from ...notation.queries import mentioned
from ...notation.tree import (
    Law,
    Relation,
)
from ...result.manuscripts import TriedPoint
from ..methods.comparing import PointCheck
from ..outcome import ShownPoint
from ..point import RandomPoint
from ..point.context import named


def as_text(value: matrices.Value, digits: int = 6) -> str:
    if type(value) is acb:
        return shown(value, digits)
    if type(value) is matrices.Eye:
        return f"{shown(value.scale, digits)} I"
    rows = [
        ", ".join(shown(x, min(digits, 4) if digits == 6 else digits) for x in row) for row in value.tolist()
    ]
    return f"({', '.join(rows)})" if value.ncols() == 1 else "(" + "; ".join(rows) + ")"


def told_apart(check: PointCheck) -> tuple[str, str]:
    """Both sides, with as many digits as it takes to see that they differ."""
    digits = next((n for n in range(6, 40) if as_text(check.left, n) != as_text(check.right, n)), 6)
    return as_text(check.left, digits), as_text(check.right, digits)


def described(point: RandomPoint, step: Relation) -> dict[str, str]:
    """The values that make the counterexample. A function is only named."""
    values: dict[str, str] = {}
    reach = point.plan.reach(step)
    for name in [n for n in mentioned(*point.roles.trees) if n in reach]:
        own = sorted(
            (
                (key[1], key[2], value)
                for key, value in point.drawn.items()
                if key[0] == name and "start" not in key[1]
            ),
            key=lambda cell: repr(cell[:2]),
        )
        rules = point.plan.by_symbol.get((name, 0), ())
        try:
            if any(part == ("level",) for _, part, _ in own):
                values[name.strip()] = "a random smooth function"
            elif (
                own
                and name in point.roles.random
                and (name, 0) not in point.roles.shapes.of
                and not own[0][0]
                and own[1:]
            ):
                values[name] = "one of " + ", ".join(shown(value, 4) for *_, value in own)
            elif (own and not own[0][0]) or (
                rules and not rules[0].parameters and type(rules[0].body) is not Law
            ):
                values[name] = as_text(point.value(named(name), {}))
            elif own and not own[0][1] and len(own) <= 16:
                values |= {f"{name}[{', '.join(map(str, at))}]": shown(value) for at, _, value in own}
            elif own:
                values[name] = "random"
        except (NoValue, Imprecise, CannotEvaluate):
            continue
    return values


def _sides(finding: PointCheck) -> tuple[complex, complex, bool]:
    """Of matrices, the entries that differ most. The last says whether both are numbers."""
    lefts, rights = matrices.entries(finding.left), matrices.entries(finding.right)
    pairs = zip(lefts, rights, strict=True) if len(lefts) == len(rights) else product(lefts, rights)
    left, right = max(pairs, key=lambda pair: size(pair[0] - pair[1]))
    return complex(left), complex(right), len(lefts) == len(rights) == 1


def sample_of(finding: PointCheck, step: Relation) -> ShownPoint:
    return ShownPoint(described(finding.point, step), *_sides(finding))


def as_drawn(finding: PointCheck) -> TriedPoint:
    """Only the plain symbols are named, so that nothing more has to be evaluated."""
    plain = ((key[0], value) for key, value in finding.point.drawn.items() if not (key[1] or key[2]))
    values = tuple(sorted((name, shown(value)) for name, value in plain if name.isidentifier()))
    return TriedPoint(values, *_sides(finding)[:2])
