"""Whether agreement at the points tried confirms a step, and which guesses that rests on.

Agreement counts only if the same check, at the same points, rejects a step that is known to be wrong.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from ...evaluation.balls import matrices
from ...evaluation.balls.scalars import CannotEvaluate, Imprecise, Lack, NoValue, is_zero, shown
from ...notation.queries import AVERAGES, constant_value, free_parts, is_call, mentioned, parts, rewritten
from ...notation.tree import (
    REVERSED,
    Apply,
    Call,
    Constant,
    Indexed,
    Law,
    Name,
    Node,
    Number,
    Power,
    Product,
    Relation,
    Sum,
    integer,
)
from ...reasons import Reason
from ..methods.comparing import PointCheck
from ..methods.orders import terms_beside
from ..point import RandomPoint, meeting_premises
from ..point.arbitrary import is_of_a_function
from ..reasons import Guess, Unconfirmed
from ..trial import Trial

_ZERO = integer(0)
# Above this much work for one point, fewer symbols are tried at a negative value, and then none.
_DEAR, _TOO_DEAR = 2000, 20_000


def vacuity(trial: Trial) -> Reason | None:
    """Why a trial that held could not have failed, if that is so."""
    step = trial.step
    if name := _collapsed(trial):
        return Unconfirmed.COLLAPSED(name)
    if reason := _only_value(trial):
        return reason
    if marks := [part for part in parts(step) if is_call(part, "O", "o")]:
        swallowed = (
            term
            for term in terms_beside(step, marks[0])
            if is_idle(trial, term) and not _is_zero(term, trial)
        )
        return next(map(Unconfirmed.SWALLOWED_TERM, swallowed), None)
    if trial.plan.roles.setting.every_term:
        terms = (
            term for part in parts(step) if type(part) is Sum and part.terms[1:] for _, term in part.terms
        )
        if idle := next((term for term in terms if mentioned(term) and is_idle(trial, term)), None):
            return Unconfirmed.IDLE_TERM(idle)
    if step.operators == ("!=",) or rejects(trial, _perturbed(trial)):
        return None
    if not all(map(vanishes, trial.held)):
        return Unconfirmed.PASSES_ANYTHING
    return None if _is_a_stated_zero(trial) else Unconfirmed.BOTH_ZERO


def vanishes(held: PointCheck) -> bool:
    return all(is_zero(x) for side in (held.left, held.right) for x in matrices.entries(side))


def rejects(trial: Trial, steps: Iterable[Relation]) -> bool:
    """Whether one of `steps` does not hold at the points where the trial held."""
    telling = sorted(trial.held, key=vanishes)[:3]
    try:
        return not all(trial.judge(held.point, step).holds for step in steps for held in telling)
    except (NoValue, Imprecise, CannotEvaluate):
        return True


def is_idle(trial: Trial, part: Node) -> bool:
    """Whether the step holds just as well with one of its parts tripled."""
    tripled = rewritten(trial.step, lambda node: _times(integer(3), node) if node is part else None)
    return not rejects(trial, [tripled])


def _times(factor: Node, node: Node) -> Node:
    return Product(((1, factor), (1, node)))


def _is_zero(node: Node, trial: Trial) -> bool:
    with suppress(NoValue, Imprecise, CannotEvaluate):
        return all(is_zero(x) for found in trial.held for x in matrices.entries(found.point.value(node, {})))
    return False


def _collapsed(trial: Trial) -> str:
    """A symbol that a premise was solved for and that came out zero, unless the step says just that."""
    reach, step = trial.plan.reach(trial.step), trial.step
    solved = (Name(rule.unknown) for rule in trial.plan.rules if rule.unknown and rule.unknown in reach)
    return next((each.name for each in solved if each not in step.sides and _is_zero(each, trial)), "")


def _only_value(trial: Trial) -> Reason | None:
    """Finds a count that had to be the same at every point, though nothing confines it."""
    roles, first = trial.plan.roles, trial.held[0].point
    lacked = [point for point in trial.outside if not point.blamed]
    for name in sorted(roles.counts - roles.choices.keys() - roles.bounds.keys()) if trial.held[2:] else ():
        value = first.drawn.get(key := (name, (), ()))
        same = value is not None and all(held.point.drawn.get(key) == value for held in trial.held)
        if same and any(point.drawn.get(key, value) != value for point in lacked):
            return Unconfirmed.ONE_VALUE(name, shown(value))
    return None


def _perturbed(trial: Trial) -> Iterator[Relation]:
    """Steps that are wrong if this one is right and says anything."""
    step = trial.step
    (left, right), (operator,) = step.sides, step.operators
    if operator == "propto":
        # A constant factor is allowed, so the wrong factor has to vary.
        symbols = [part for part in dict.fromkeys(free_parts(step)) if type(part) is not Apply]
        for symbol in symbols[:8]:
            yield Relation((left, _times(Call("norm", (symbol, Name("F"))), right)), step.operators)
        return
    if operator in REVERSED:
        yield Relation(step.sides, (REVERSED[operator],))
    if constant_value(right) in (float("inf"), -float("inf")) or (right == _ZERO and trial.method):
        yield Relation((left, integer(1)), step.operators)
    # With the left side doubled, a rounded number on the right keeps its digits.
    yield Relation((_times(integer(2), left), right), step.operators)
    yield Relation((left, _times(integer(2), right)), step.operators)
    # Sides that both vanish say something only if one is written as zero. Then the other's terms must matter.
    for total in (
        part for part in parts(step) if type(part) is Sum and part.terms[1:] and _ZERO in step.sides
    ):
        for at, (sign, term) in enumerate(total.terms[:4]):
            turned = Sum((*total.terms[:at], (-sign, term), *total.terms[at + 1 :]))
            yield rewritten(step, lambda node, old=total, new=turned: new if node is old else None)


def _is_a_stated_zero(trial: Trial) -> bool:
    """Whether the step says that one thing is zero, or a premise that it uses says which of its parts are."""
    if _ZERO in trial.step.sides and not any(
        type(side) is Sum and side.terms[1:] for side in trial.step.sides
    ):
        return True
    trees = trial.plan.roles.trees[1:]
    used = (trees[at] for at in trial.used() if at < len(trees))
    written = set(parts(trial.step))

    def explains(premise: Relation) -> bool:
        zeroed = premise.sides if premise.operators == ("=",) and _ZERO in premise.sides else ()
        about = (side != _ZERO and (side in written or is_call(side, *AVERAGES)) for side in zeroed)
        return type(premise.sides[-1]) is Law or any(about)

    return any(map(explains, used))


def lack_of_support(trial: Trial, positive: Iterable[str]) -> Reason | None:
    """What a trial that held needed and the document does not give, if anything."""
    roles, options, step = trial.plan.roles, trial.plan.options, trial.step
    if not options.supported:
        return Unconfirmed.UNSAID(options.guesses)
    path = trial.held[0].path
    if path and not path.is_stated and _ZERO in step.sides and all(way in (-1, -2) for _, way in path.ways):
        return Unconfirmed.UNSAID(path.limit)
    growing = [name for name, way in path.ways if way in (1, 2)] if path else []
    sizes = [name for name in growing if roles.is_usually_large(name)]
    if sizes and roles.is_unsized and options.size not in sizes:
        return Unconfirmed.FIXED_SIZE(sizes[0])
    if Lack.CONVERGES in trial.lacking and (real := roles.setting.said("real") & trial.plan.reach(step)):
        return Unconfirmed.DIVERGES(min(real))
    # To take a symbol as positive must not be all that the step says, nor undo the bars around it.
    signs = (step.operators[0] in REVERSED and _ZERO in step.sides) or any(
        type(side) is Name and mentioned(step) == [side.name] for side in step.sides
    )
    barred = {part.arguments[0] for part in parts(step) if is_call(part, "abs", "sign")}
    concluded = [name for name in positive if signs or Name(name) in barred]
    return Unconfirmed.UNSAID(tuple(map(_positive, concluded))) if concluded else None


def _positive(name: str) -> Reason:
    return Guess.OPAQUE_POSITIVE if name.startswith("(") else Guess.POSITIVE(name)


def guesses(trial: Trial, positive: Iterable[str]) -> list[Reason]:
    """What a trial that held took the step to mean, where the document is silent."""
    plan, roles = trial.plan, trial.plan.roles
    found = [*plan.options.guesses, *(each for held in trial.held for each in held.point.guesses)]
    found += [Guess.LIMIT(held.path.limit) for held in trial.held if held.path and not held.path.is_stated]
    found += map(_positive, positive)
    bodies = (part.arguments[0] for part in parts(trial.step) if is_call(part, *AVERAGES))
    laws = (part for part in roles.parts if type(part) is Law)
    functions = (part.function for part in roles.parts if type(part) is Apply)
    settled = roles.random.union(
        roles.whole, roles.setting.said("constant"), plan.dummies, mentioned(*laws), functions
    )
    averaged = (name for name in roles.through_definitions(*bodies) if not plan.is_ruled(name))
    if constants := sorted(set(averaged) - settled - roles.moving):
        found.append(Guess.NOT_RANDOM(tuple(constants)))
    return list(dict.fromkeys(found))


def taken_positive(trial: Trial) -> list[str]:
    """The symbols, positive by default, for which the step fails when they are negative."""
    plan, roles, point = trial.plan, trial.plan.roles, trial.held[0].point
    solved = [rule.symbol[0] for rule in plan.rules if rule.unknown and rule.symbol[0] not in plan.signed]
    rational = trial.step.operators == ("=",) and all(map(_is_rational, roles.parts))
    if trial.method or trial.cost > _TOO_DEAR or (rational and not solved):
        return []
    known = roles.whole | roles.bounds.keys() | roles.choices.keys() | roles.setting.said("positive")
    keys = [key for key in point.drawn if (not key[2] or is_of_a_function(key)) and key[0][0] != "·"]
    keys = [key for key in keys if key[0] not in known]
    others = [
        (name, point.afresh(negated))
        for name in list(dict.fromkeys(key[0] for key in keys))[: 8 if trial.cost < _DEAR else 2]
        if (negated := {key: -point.drawn[key] for key in keys if key[0] == name})
    ]
    others += [(n, RandomPoint(replace(plan, signed=plan.signed | {n}), 0)) for n in solved if n not in known]
    found = []
    for name, other in others:
        with suppress(NoValue, Imprecise, CannotEvaluate):
            found += [] if trial.judge(meeting_premises(other)).holds else [name.strip()]
    return list(dict.fromkeys(found))


def _is_rational(node: Node) -> bool:
    """An identity between rational functions cannot depend on a sign."""
    if type(node) is Power:
        return (constant_value(node.exponent) or 0.5).is_integer()
    return type(node) in (Name, Indexed, Number, Constant, Sum, Product, Relation)
