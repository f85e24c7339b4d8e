"""What else the author may have meant by a step that was not confirmed in the usual way."""

from collections.abc import Iterator
from contextlib import suppress

from ..evaluation.balls.laws import AMBIGUOUS
from ..model import letters
from ..notation.queries import is_call, mentioned, parts
from ..notation.tree import Apply, Derivative, Integral, Law, Name, Product, Relation, Sum, integer
from ..reasons import Plain, Reason
from .outcome import Budget, Options, Setting
from .planning.premises import Unmet, make_plan
from .point.context import named
from .point.sums import may_count_down
from .reasons import Guess
from .structure.roles import Roles
from .trial import Trial

Meaning = tuple[Options, Roles]


def other_meanings(first: Trial, setting: Setting, budget: Budget) -> Iterator[Meaning]:
    roles, plan = first.plan.roles, first.plan
    free = plan.free(first.step)
    if any(type(part) is Integral and part.upper is None for part in roles.parts) and (
        not first.failed or first.failed[0].point.doubts
    ):
        yield Options(whole_line=True), roles
    if {p.name for p in roles.parts if type(p) is Law}.intersection(AMBIGUOUS) - plan.conventions.keys():
        unusual = (Guess.UNUSUAL_CONVENTION,) if setting.policy.notation.states_conventions else ()
        yield Options(unusual, supported=not unusual, convention=1), roles
    if any(map(may_count_down, roles.parts)):
        yield Options((Guess.COUNTS_DOWN,), counts_down=True), roles
    sizes = [n for n in free if n in setting.said("number") and n in roles.whole]
    sizes += [n for n in letters.SIZES if n in free and setting.letter(n)]
    # A matrix is drawn with that size, so the size may be neither a matrix nor a function of one.
    matrices = {name for name, indices in roles.shapes.of if not indices}
    numbers = [n for n in sizes if n not in roles.indices and not matrices & plan.reach(named(n))]
    for name in numbers[:2] if roles.is_unsized else ():
        sized = Roles(roles.trees, setting)
        sized.whole.add(name)
        sized.counts.add(name)
        yield Options((Guess.SIZE(name),), size=name), sized
    yield from _symmetric(roles, free)
    if not first.failed:
        return
    if roles.random and (
        steady := roles.random - (plain := Roles(roles.trees, setting, letters.CAPITAL_CONSTANTS)).random
    ):
        yield Options((Guess.NOT_RANDOM(tuple(sorted(steady))),), supported=False), plain
    # Which of two symbols is the function of the other matters only to calculus.
    has_calculus = any(
        type(part) in (Derivative, Integral) or getattr(part, "primes", 0) for part in roles.parts
    )
    if (
        has_calculus
        and roles.variables
        and any(r.symbol[0] not in roles.variables and not r.unknown for r in plan.rules)
    ):
        yield Options(dependents_first=True), roles
    yield from _with_constants(first, budget)


def _symmetric(roles: Roles, free: list[str]) -> Iterator[Meaning]:
    """First the matrices that are covariances or are said to be symmetric. Then all, if the policy allows."""
    setting = roles.setting
    square = {name for (name, _), (rows, columns) in roles.shapes.of.items() if rows == columns}
    square = square.intersection(free) - setting.said("asymmetric")
    spreads = (
        p.parameters[-1] for p in roles.parts if type(p) is Law and p.name == "normal" and p.parameters
    )
    said = square & setting.said("symmetric").union(mentioned(*spreads))
    known = said | {name for name in square if setting.letter(name) in letters.COVARIANCES}

    def guessing(names: set[str]) -> tuple[Reason, ...]:
        return (Guess.SYMMETRIC(tuple(sorted(names))),) if names else ()

    if known:
        yield Options(guessing(known - said), symmetric=frozenset(known)), roles
    # No one transposes, in the new side of a step, a matrix that they know to be symmetric.
    turned = (part.arguments[0] for part in parts(roles.trees[0].sides[-1]) if is_call(part, "transpose"))
    square -= {each.name for each in turned if type(each) is Name} - known
    if setting.policy.notation.may_be_symmetric and square != known:
        yield Options(guessing(square - known), supported=False, symmetric=frozenset(square)), roles


def _with_constants(first: Trial, budget: Budget) -> Iterator[Meaning]:
    """A solution of a differential equation may name its starting value, or a constant of its own."""
    roles = first.plan.roles
    (step, *premises), setting = roles.trees, roles.setting
    solved = {rule.symbol[0]: rule.parameters[0] for rule in first.plan.rules if rule.order}
    new = [name for name in mentioned(step) if name not in {*mentioned(*premises), *roles.variables}]
    starts = [
        Relation((Name(f"{name}_0"), Apply(name, (integer(0),))), ("=",))
        for name in solved
        if f"{name}_0" in new
    ]
    if starts:
        yield Options(tuple(map(Plain.QUOTED, starts))), Roles([*roles.trees, *starts], setting)
        return
    if len(new) != 1 or len(set(solved.values())) != 1 or step.operators != ("=",):
        return
    (name,), (variable,) = new, set(solved.values())
    if not solved.keys() & set(roles.through_definitions(step)):
        return
    is_free = name not in setting.said("parameter").union(axis.name for axis in setting.axes)
    options = Options((Guess.FITTED(name),), is_free, solve_for=((len(premises), name),))
    steady = Relation((Derivative(Name(name), Name(variable)), integer(0)), ("=",))
    # A constant that also fits the solution times 1 + t fits anything.
    growing = Sum(((1, integer(1)), (1, Name(variable))))
    wrong = Relation((step.sides[0], Product(((1, growing), (1, step.sides[1])))), ("=",))
    with suppress(Unmet):
        if Trial(make_plan(Roles([steady, *premises, wrong], setting), options, budget), steady).run(2).holds:
            return
    yield options, Roles([steady, *premises, step], setting)
