"""Steps that hold only in a limit, to the digits written, or up to a factor."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from decimal import Context
from fractions import Fraction
from functools import cache
from typing import Any

from ...evaluation.balls import matrices
from ...evaluation.balls.scalars import (
    BITS,
    ONE,
    Ball,
    CannotEvaluate,
    Imprecise,
    NoValue,
    acb,
    finite,
    is_zero,
    precision,
    size,
    whole,
)
from ...notation.queries import BINDERS, constant_value, free_parts, mentioned, name_of
from ...notation.tree import (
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
    integer,
    replaced,
    sum_of,
)
from ..point import SCALE, Env, RandomPoint
from ..point.context import named
from ..reasons import Condition, Difference, Guess, StepDoubt
from ..structure.cancelling import without_shared_factors
from .comparing import PointCheck, compare
from .orders import FAR, FINE_BITS, ladder_for
from .paths import Path, guessed_paths, magnitude, movable, stated_paths

# Pairs of powers of two by which symbols are scaled. A nearer pair is tried when a term is lost at one.
_LADDERS = ((20, 40), (4, 8), (3, 6), (2, 4))
# A difference that is lost in its error counts as none only if that error is this share of the terms.
_RESOLVED = 1e-6
# A relative difference above the first must fall by the second in one more doubling.
_WIDE, _STILL_FALLING = 1e-3, 0.9
# Numbers that differ by more than this share are not approximately equal, whatever digits are meant.
_FAR_OFF = 0.2


def approximation(point: RandomPoint, step: Relation) -> PointCheck:
    """Whether the sides agree to the order of the last term written, in some limit."""
    exact = compare(point, step, {})
    if exact.holds or point.roles.setting.rtol or point.roles.setting.atol:
        return exact
    names = movable(point, step)
    if (rounded := to_written_digits(point, step, exact)) is not None and (rounded.holds or not names):
        return rounded
    if not names:
        gap = magnitude(matrices.subtract(exact.left, exact.right))
        share = float(gap / magnitude(exact.right)) if magnitude(exact.right) > 0 else 1
        if share > _FAR_OFF:
            return PointCheck(False, exact.left, exact.right)
        if share > 0.01:
            raise CannotEvaluate("no digits are written, so it is not stated how close the sides should be")
        return PointCheck(True, exact.left, exact.right, Condition.CLOSE(share))
    # A factor of both sides may change fast in a limit, and so hide how the rest gets there.
    step = step if point.roles.shapes.of else without_shared_factors(step)
    shortened = list(without_a_term(step.sides[1]))
    stated = stated_paths(point, step)

    def paths() -> Iterable[Path]:
        return stated or guessed_paths(point, step, _telling(point, step, names) or names)

    path, leading = _find_limit(point, step, shortened, paths, needs_leading=False)
    if path:
        return PointCheck(True, exact.left, exact.right, path=path)
    if not leading:
        raise Imprecise("no limit can be followed")
    cause = Difference.IN_THE_LIMIT(stated[0].limit) if stated else Difference.IN_EVERY_LIMIT
    return PointCheck(False, exact.left, exact.right, cause, any(leading))


def _find_limit(
    point: RandomPoint,
    step: Relation,
    shortened: Sequence[Node],
    paths: Callable[[], Iterable[Path]],
    *,
    needs_leading: bool,
) -> tuple[Path | None, list[bool]]:
    """The first of `paths` on which the sides agree, and for each that was followed whether leading terms do.

    Once a limit is found, it is the only one that later points try.
    """
    is_far = ladder_for(point, step) is FAR
    known, leading = point.plan.notes.setdefault("limit", []), []
    with precision(FINE_BITS if is_far else BITS):
        for path in known or paths():
            with suppress(NoValue, Imprecise):
                agrees, is_near = _agrees(point, step, shortened, path, is_far)
                leading.append(is_near)
                if agrees and (is_near or not needs_leading):
                    known[:] = [path]
                    return path, leading
    if known:
        raise Imprecise("the limit in which the sides agree does not settle")
    return None, leading


def _telling(point: RandomPoint, step: Relation, names: Sequence[str]) -> list[str]:
    """Without the factors that both sides share. To move one would change each side, and prove nothing."""

    def ratio(env: Env) -> Ball:
        return finite(point.number_of(step.sides[0], env) / point.number_of(step.sides[1], env))

    def is_shared(name: str) -> bool:
        with suppress(NoValue, Imprecise):
            return is_zero(ratio({(SCALE, name): whole(2)}) - ratio({}))
        return False

    return [name for name in names if not is_shared(name)]


def without_a_term(side: Node, node: Any = None, path: tuple[int, ...] = ()) -> Iterator[Node]:
    node = side if node is None else node
    if type(node) is Sum and node.terms[1:]:
        for at in range(len(node.terms)):
            yield replaced(side, path, sum_of(node.terms[:at] + node.terms[at + 1 :]))
    if type(node) not in (Indexed, Derivative, *BINDERS):
        for at, child in enumerate(children(node)):
            yield from without_a_term(side, child, (*path, at))


class _Lost(Imprecise):
    """What has to be compared is smaller than its error, as e^-x is beside 1 at a large x."""


def _agrees(
    point: RandomPoint, step: Relation, shortened: Sequence[Node], path: Path, is_far: bool
) -> tuple[bool, bool]:
    """Whether the difference vanishes beside the effect of every written term, and beside the leading one."""
    for ladder in _LADDERS[not is_far :]:
        with suppress(_Lost):
            return _agrees_on(point, step, shortened, path, ladder)
    raise Imprecise("a term is lost in the error of the sides")


def _agrees_on(
    point: RandomPoint, step: Relation, shortened: Sequence[Node], path: Path, ladder: Sequence[int]
) -> tuple[bool, bool]:
    left, right = step.sides
    envs = [path.env(point, bits) for bits in ladder]
    shrink = 0.02 if ladder[0] > 10 else 0.3

    def between(first: Node, here: Env, second: Node, there: Env) -> Ball:
        """The entry of the difference that is largest."""
        gap = matrices.subtract(point.value(first, here), point.value(second, there))
        return max(map(finite, matrices.entries(gap)), key=lambda x: (not is_zero(x), x.abs_upper()))

    gaps = [between(left, env, right, env) for env in envs]

    def is_below(scales: Sequence[Ball]) -> bool:
        sizes = [*map(size, scales)]
        if is_zero(scales[1]) or (is_zero(gaps[1]) and not gaps[1].rad() < _RESOLVED * sizes[1]):
            raise _Lost
        return is_zero(gaps[1]) or (
            size(gaps[1]) * sizes[0] <= shrink * size(gaps[0]) * sizes[1] and size(gaps[1]) < 0.3 * sizes[1]
        )

    if constant_value(right) == 0:
        return is_below([ONE, ONE]), False
    values = [between(right, env, integer(0), {}) for env in envs]
    if any(value.rad() > _RESOLVED * size(value) for value in values):
        raise _Lost
    if not is_below(values):
        return False, False
    # A wide gap may have fallen only because the first rung was far off, as on another root of a premise.
    if not is_zero(gaps[1]) and size(gaps[1]) > _WIDE * size(values[1]):
        beyond = path.env(point, ladder[1] + 1)
        gap, value = between(left, beyond, right, beyond), between(right, beyond, integer(0), {})
        if not size(gap) * size(values[1]) < _STILL_FALLING * size(gaps[1]) * size(value):
            return False, False
    # Sides that both tend to 1 say nothing, so the way in which the right side gets there counts too.
    changes = [between(right, path.env(point, bits), right, path.env(point, bits + 1)) for bits in ladder]
    moves = not is_zero(changes[1]) or not is_zero(
        between(right, path.env(point, 0), right, path.env(point, 1))
    )
    if moves and not is_below(changes):
        return False, False
    moving = {name for name, _ in path.ways}
    for shorter in shortened:
        try:
            effects = [between(right, env, shorter, env) for env in envs]
            matters = not is_zero(effects[1]) or not is_zero(between(right, {}, shorter, {}))
        except NoValue:
            continue
        if matters and not is_below(effects):
            # A difference that falls beside the term, though slowly, may yet vanish further on.
            falls = size(gaps[1]) * size(effects[0]) < 0.8 * size(gaps[0]) * size(effects[1])
            if falls and ladder is not _LADDERS[0]:
                point.doubts[StepDoubt.SLOW_LIMIT] = None
            return False, bool(moving & point.plan.reach(right))
    return True, True


def significant_digits(value: Fraction) -> int:
    """Of a decimal, without its trailing zeros, and at most ten."""
    return len(Context(prec=10).divide(value.numerator, value.denominator).normalize().as_tuple().digits)


def to_written_digits(point: RandomPoint, step: Relation, exact: PointCheck) -> PointCheck | None:
    """Whether the sides are equal once a written decimal is taken as rounded, or as cut short."""
    found: list[tuple[tuple[int, ...], Fraction]] = []

    def visit(node: Any, path: tuple[int, ...]) -> None:
        alone = len(path) == 1 and step.operators == ("~",) and not point.plan.free(step)
        if (
            type(node) is Number
            and (node.value.denominator > 1 or alone)
            and 10**40 % node.value.denominator == 0
        ):
            found.append((path, node.value))
        for at, child in enumerate(children(node)):
            visit(child, (*path, at))

    visit(step, ())
    is_precise = any(type(side) is Number and significant_digits(side.value) >= 3 for side in step.sides)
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
        # A number of one digit is exact beside symbols, and beside a result of three digits or more.
        if (
            value.denominator > 1
            and value < 10 * unit
            and (point.plan.free(step) or (is_precise and path[1:]))
        ):
            continue
        try:
            ends = [
                replaced(step, path, Number(max(value + shift * unit, Fraction(0))))
                for shift in (Fraction(-1, 2), Fraction(999, 1000))
            ]
            low, high = ((point.value(end.sides[0], {}) - point.value(end.sides[1], {})).real for end in ends)
        except NoValue:
            continue
        if not low * high > 0:
            return PointCheck(True, exact.left, exact.right, Condition.ROUNDED)
    return PointCheck(False, exact.left, exact.right, Difference.IN_THE_DIGITS, True) if found else None


def proportionality(point: RandomPoint, step: Relation) -> PointCheck:
    """Whether the ratio of the sides stays the same as their variables change."""
    left, right = step.sides

    def ratio(env: Env) -> Ball:
        return finite(point.number_of(left, env) / point.number_of(right, env))

    def changed(name: str) -> Env:
        env = {(SCALE, name): whole(2) if name in point.roles.whole else acb(0.8125)}
        if point.plan.is_ruled(name) and (name, 0) in point.plan.by_symbol:
            env = {name: matrices.multiply([env[SCALE, name], point.value(named(name), {})])}
        return env

    def moves(name: str) -> bool:
        """A ratio that is steady because neither side changes shows nothing."""
        return not is_zero(point.number_of(right, changed(name)) - point.number_of(right, {}))

    @cache
    def is_steady(name: str) -> bool:
        change = ratio(changed(name)) - ratio({})
        if is_zero(change) and change.rad() > 1e-9 * size(ratio({})):
            raise Imprecise("too few digits of the sides are known")
        return is_zero(change)

    written = [name_of(part) for part in free_parts(right) if type(part) is not Apply]
    names = [
        name for name in dict.fromkeys(written) if name not in point.roles.indices | point.roles.counts
    ] or point.plan.free(right)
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
    values = point.value(left, {}), point.value(right, {})
    if wanted:
        moving = [name for name in wanted if not is_steady(name)]
        if not moving and not any(map(moves, wanted)):
            raise CannotEvaluate(f"neither side was seen to change with {wanted[0]}")
        note = Difference.RATIO_CHANGES(moving[0]) if moving else Condition.FACTOR_FREE_OF(tuple(wanted))
        return PointCheck(not moving, *values, note)
    steady = [name for name in names if is_steady(name) and moves(name)]
    throughout = [
        name for name in steady if all(name in point.plan.reach(f) for f in factors if mentioned(f))
    ]
    if steady and not throughout and len(steady) < len(names):
        raise CannotEvaluate("it is not stated which symbols the factor of proportionality may depend on")
    if steady and (others := [name for name in names if not is_steady(name)]):
        point.guesses[Guess.FACTOR_DEPENDS(tuple(others))] = None
    if names and not steady and not any(map(moves, names)):
        raise CannotEvaluate("neither side was seen to change")
    note = Condition.FACTOR_FREE_OF(tuple(steady)) if steady else Difference.RATIO_ALWAYS_CHANGES
    return PointCheck(bool(steady) or not names, *values, note if names else None)


def scaling(point: RandomPoint, step: Relation) -> PointCheck:
    """a ~ b: the ratio tends to 1 in some limit. It may mean far less, so it never fails."""
    names = [name for name in movable(point, step) if name in point.plan.reach(step.sides[1])]
    path, _ = _find_limit(
        point,
        step,
        (),
        lambda: stated_paths(point, step) or guessed_paths(point, step, names),
        needs_leading=True,
    )
    if path:
        return PointCheck(True, *(point.value(side, {}) for side in step.sides), path=path)
    raise CannotEvaluate(
        "the ratio of the sides tends to 1 in no limit, and it is not stated what else ~ means"
    )
