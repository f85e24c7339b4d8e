"""Steps that hold only in a limit, to the digits written, or up to a factor."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import combinations, permutations, product
from math import inf
from typing import Any

from ....notation.tree import (
    Apply,
    Constant,
    Derivative,
    Indexed,
    Name,
    Node,
    Number,
    Power,
    Product,
    Relation,
    Sum,
    children,
    replaced,
    sum_of,
)
from ..arithmetic import matrices
from ..arithmetic.balls import (
    ZERO,
    Ball,
    NoValue,
    Trouble,
    Unknown,
    acb,
    arb,
    finite,
    is_zero,
    precision,
    size,
    whole,
)
from ..structure.patterns import BINDERS, constant_value, free_parts, mentioned, name_of
from ..world import SCALE, Env, World
from .comparing import Finding, compare
from .orders import FAR, FINE_BITS, LARGE, Path, centres, gap_between, ladder_for, magnitude


def approximation(world: World, step: Relation) -> Finding:
    """Whether the sides agree to the order of the last term written, in some limit."""
    exact = compare(world, step, {})
    if exact.holds or world.roles.setting.rtol or world.roles.setting.atol:
        return exact
    names = [
        name
        for name in world.plan.free(step)
        if name not in world.roles.indices - world.roles.counts or name in world.roles.shifted
    ]
    names = [name for name in names if name not in world.roles.choices and name not in world.roles.variables]
    if (rounded := to_written_digits(world, step, exact)) is not None and (rounded.holds or not names):
        return rounded
    if not names:
        share = (
            float(gap_between(world, step.sides[0], step.sides[-1], {}) / magnitude(exact.right))
            if magnitude(exact.right) > 0
            else 1
        )
        if share > 0.01:
            raise Unknown("no digits are written, so it is not stated how close the sides should be")
        return Finding(True, exact.left, exact.right, f"the sides may differ by {share:.2%}")
    shortened = list(_without_a_term(step.sides[1]))
    ladder = (20, 40) if ladder_for(world, step) is FAR else (4, 8)
    known = world.plan.notes.setdefault(("limits", id(step)), [])
    near, tried = False, 0
    with precision(FINE_BITS if ladder[0] > 10 else 256):
        for path in known or _paths(world, step, names):
            try:
                agrees, leading = _agrees(world, step, shortened, path, ladder)
            except (NoValue, Trouble):
                continue
            tried, near = tried + 1, near or leading
            if agrees:
                known[:] = [path]
                return Finding(True, exact.left, exact.right, str(path))
    if not tried:
        raise Trouble("no limit can be followed")
    if known:
        raise Trouble("the limit in which the sides agree does not settle")
    if ladder[0] < 10 and near:
        world.doubts["the limits cannot be followed far"] = None
    cause = (
        "They do not agree to the order of the last term written, whichever symbols become small or large."
    )
    return Finding(False, exact.left, exact.right, cause, near)


def _paths(world: World, step: Relation, names: Sequence[str]) -> Iterator[Path]:
    def ways(name: str) -> list[int]:
        declared = any(axis.name == name for axis in world.roles.setting.axes)
        low, high = (0, inf) if declared else world.roles.bounds.get(name, (0, inf))
        usual = [1, -1] if name.partition("_")[0] in LARGE else [-1, 1]
        return [
            way for way in usual if (high == inf if way > 0 else low <= 0 and name not in world.roles.counts)
        ]

    for count in range(1, len(names) + 1):
        if count <= 2 or len(names) <= 4 or count == len(names):
            for group in combinations(names, count):
                choices = (
                    product(*map(ways, group)) if count <= 4 else [[(ways(name) or [1])[0] for name in group]]
                )
                yield from (Path(tuple(zip(group, signs, strict=True))) for signs in choices)
        if count == 1:
            yield from centres(world, step)
    # One may also have to go faster than another, as when s is small but N s is large.
    for group in permutations(names[:5], 2):
        for first, second in product(*map(ways, group)):
            yield Path(((group[0], 2 * first), (group[1], second)))


def _without_a_term(side: Node, node: Any = None, path: tuple[int, ...] = ()) -> Iterator[Node]:
    node = side if node is None else node
    if type(node) is Sum and node.terms[1:]:
        for at in range(len(node.terms)):
            yield replaced(side, path, sum_of(node.terms[:at] + node.terms[at + 1 :]))
    if type(node) not in (Indexed, Derivative, *BINDERS):
        for at, child in enumerate(children(node)):
            yield from _without_a_term(side, child, (*path, at))


def _agrees(
    world: World, step: Relation, shortened: Sequence[Node], path: Path, ladder: Sequence[int]
) -> tuple[bool, bool]:
    """Whether the difference vanishes beside the effect of every written term, and beside the leading one."""
    left, right = step.sides
    envs = [path.env(world, bits) for bits in ladder]
    gaps = [gap_between(world, left, right, env) for env in envs]
    shrink = 0.02 if ladder[0] > 10 else 0.3

    def is_below(sizes: Sequence[Ball]) -> bool:
        return gaps[1] == 0 or (
            gaps[1] * sizes[0] <= shrink * gaps[0] * sizes[1] and gaps[1] < 0.3 * sizes[1]
        )

    if constant_value(right) == 0:
        return is_below([arb(1), arb(1)]), False
    values = [world.value(right, env) for env in envs]
    if any(x.rad() > 1e-6 * magnitude(value) for value in values for x in matrices.entries(value)):
        raise Trouble("a side is lost in its error")
    if not is_below([*map(magnitude, values)]):
        return False, False
    # Sides that both tend to 1 say nothing, so the way in which the right side gets there counts too.
    further = [world.value(right, path.env(world, bits + 1)) for bits in ladder]
    changes = [matrices.add(a, matrices.negative(b)) for a, b in zip(values, further, strict=True)]
    if not all(is_zero(x) for x in matrices.entries(changes[1])) and not is_below([*map(magnitude, changes)]):
        return False, False
    moving = {name for name, _ in path.ways}
    for shorter in shortened:
        try:
            effects = [gap_between(world, right, shorter, env) for env in envs]
        except NoValue:
            continue
        if effects[1] > 0 and not is_below(effects):
            return False, bool(moving & world.plan.reach(right))
    return True, True


def to_written_digits(world: World, step: Relation, exact: Finding) -> Finding | None:
    """Whether the sides are equal once a written decimal is taken as rounded, or as cut short."""
    found: list[tuple[tuple[int, ...], Fraction]] = []

    def visit(node: Any, path: tuple[int, ...]) -> None:
        alone = len(path) == 1 and step.operators == ("~",) and not world.plan.free(step)
        if (
            type(node) is Number
            and (node.value.denominator > 1 or alone)
            and 10**40 % node.value.denominator == 0
        ):
            found.append((path, node.value))
        for at, child in enumerate(children(node)):
            visit(child, (*path, at))

    visit(step, ())
    if type(exact.left) is not acb or type(exact.right) is not acb:
        return None
    for path, value in sorted(found, key=lambda pair: (-pair[0][0], -pair[1].denominator)):
        unit = (
            next(
                Fraction(10) ** -place
                for place in range(-30, 41)
                if value and not value % Fraction(10) ** -place
            )
            if value
            else Fraction(1)
        )
        unit = min(unit, Fraction(1)) if value < 100 else unit
        if value.denominator > 1 and value < 10 * unit and world.plan.free(step):
            continue
        try:
            ends = [
                replaced(step, path, Number(max(value + shift * unit, Fraction(0))))
                for shift in (Fraction(-1, 2), Fraction(999, 1000))
            ]
            low, high = ((world.value(end.sides[0], {}) - world.value(end.sides[1], {})).real for end in ends)
        except NoValue:
            continue
        if not low * high > 0:
            return Finding(True, exact.left, exact.right, "numbers are rounded to the digits written")
    return (
        Finding(False, exact.left, exact.right, "They differ in the digits written.", True) if found else None
    )


def proportionality(world: World, step: Relation) -> Finding:
    """Whether the ratio of the sides stays the same as their variables change."""
    left, right = step.sides

    def ratio(env: Env) -> Ball:
        return finite(world.number_of(left, env) / world.number_of(right, env))

    def is_steady(name: str) -> bool:
        env = {(SCALE, name): whole(2) if name in world.roles.whole else acb(0.8125)}
        if world.plan.is_ruled(name) and (name, 0) in world.plan.by_symbol:
            env = {name: matrices.multiply([env[SCALE, name], world.value(world.named(name), {})])}
        change = ratio(env) - ratio({})
        if is_zero(change) and change.rad() > 1e-9 * size(ratio({})):
            raise Trouble("too few digits of the sides are known")
        return is_zero(change)

    written = [name_of(part) for part in free_parts(right) if type(part) is not Apply]
    names = [
        name for name in dict.fromkeys(written) if name not in world.roles.indices | world.roles.counts
    ] or world.plan.free(right)
    factors = [f for _, f in right.factors] if type(right) is Product else [right]
    bases = [
        factor.base if type(factor) is Power and not mentioned(factor.exponent) else factor
        for factor in factors
    ]
    if type(left) is Apply:
        cut = left.separators.replace(";", "|").find("|") + 1 or len(left.arguments)
        wanted = mentioned(*left.arguments[:cut])
    else:
        wanted = names if all(type(base) in (Name, Number, Constant) for base in bases) else []
    values = world.value(left, {}), world.value(right, {})
    if wanted:
        moving = [name for name in wanted if not is_steady(name)]
        note = (
            f"The ratio of the sides changes with {moving[0]}."
            if moving
            else f"the factor is free of {', '.join(wanted)}"
        )
        return Finding(not moving, *values, note)
    steady = [name for name in names if is_steady(name)]
    throughout = [
        name for name in steady if all(name in world.plan.reach(f) for f in factors if mentioned(f))
    ]
    if steady and not throughout and len(steady) < len(names):
        raise Unknown("it is not stated which symbols the factor of proportionality may depend on")
    note = (
        f"the factor is free of {', '.join(steady)}"
        if steady
        else "The ratio of the sides changes with every symbol."
    )
    return Finding(bool(steady) or not names, *values, note if names else "")


def scaling(world: World, step: Relation) -> Finding:
    """a ~ b: the ratio tends to 1 in some limit. It may mean far less, so it never fails."""
    ladder = (20, 40) if ladder_for(world, step) is FAR else (4, 8)
    with precision(FINE_BITS if ladder[0] > 10 else 256):
        for path in _paths(world, step, world.plan.free(step.sides[1])):
            try:
                if all(_agrees(world, step, (), path, ladder)):
                    return Finding(True, ZERO, ZERO, str(path))
            except (NoValue, Trouble):
                continue
    raise Unknown("the ratio of the sides tends to 1 in no limit, and it is not stated what else ~ means")
