"""What else the author may have meant by a step that was not confirmed in the usual way."""

from collections.abc import Iterator
from contextlib import suppress

from ..evaluation.balls.laws import AMBIGUOUS
from ..notation.printing import to_text
from ..notation.queries import mentioned
from ..notation.tree import Apply, Derivative, Integral, Law, Name, Product, Relation, Sum, integer
from .outcome import Budget, Options, Setting, listed
from .point.sums import may_count_down
from .premises import Unmet, make_plan
from .structure.roles import CAPITALS, Roles
from .trial import Trial

Meaning = tuple[Options, Roles]

_SIZES = ("n", "N", "S", "M", "K", "k", "m", "p", "d")
_COVARIANCES = ("Sigma",)


def other_meanings(first: Trial, setting: Setting, budget: Budget) -> Iterator[Meaning]:
    roles, plan = first.plan.roles, first.plan
    free = plan.free(first.step)
    if any(type(part) is Integral and part.upper is None for part in roles.parts) and (
        not first.failed or first.failed[0].point.doubts
    ):
        yield Options(whole_line=True), roles
    if {p.name for p in roles.parts if type(p) is Law}.intersection(AMBIGUOUS) - plan.conventions.keys():
        # A manuscript that means the less usual convention has its words to say so.
        unusual = ("a law is given in its less usual convention",) if setting.lenient else ()
        yield Options(unusual, supported=not unusual, convention=1), roles
    if any(map(may_count_down, roles.parts)):
        yield Options(("a sum or a product counts down",), counts_down=True), roles
    numbers = [n for n in _SIZES if n in free and n not in roles.indices and (n, 0) not in roles.shapes.of]
    for name in numbers[:2] if roles.is_unsized else ():
        sized = Roles(roles.trees, setting)
        sized.whole.add(name)
        sized.counts.add(name)
        yield Options((f"{name} is the number of terms or rows",), size=name), sized
    yield from _symmetric(roles, free)
    if not first.failed:
        return
    if roles.random and (steady := roles.random - (plain := Roles(roles.trees, setting, CAPITALS)).random):
        words = f"{listed(sorted(steady))} {'are' if len(steady) > 1 else 'is'} not random"
        yield Options((words,), supported=False), plain
    if roles.variables and any(r.symbol[0] not in roles.variables and not r.unknown for r in plan.rules):
        yield Options(dependents_first=True), roles
    yield from _with_constants(first, budget)


def _symmetric(roles: Roles, free: list[str]) -> Iterator[Meaning]:
    """First the matrices that are covariances or are said to be symmetric. In a manuscript, then all."""
    setting = roles.setting
    square = {name for (name, _), (rows, columns) in roles.shapes.of.items() if rows == columns}
    square = square.intersection(free) - setting.said("asymmetric")
    spreads = (
        p.parameters[-1] for p in roles.parts if type(p) is Law and p.name == "normal" and p.parameters
    )
    said = square & setting.said("symmetric").union(mentioned(*spreads))
    known = said | {name for name in square if name.partition("_")[0] in _COVARIANCES}

    def words(names: set[str]) -> tuple[str, ...]:
        return (f"{listed(sorted(names))} {'are' if len(names) > 1 else 'is'} symmetric",) if names else ()

    if known:
        yield Options(words(known - said), symmetric=frozenset(known)), roles
    if setting.lenient and square != known:
        yield Options(words(square - known), supported=False, symmetric=frozenset(square)), roles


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
        yield Options(tuple(map(to_text, starts))), Roles([*roles.trees, *starts], setting)
        return
    if len(new) != 1 or len(set(solved.values())) != 1 or step.operators != ("=",):
        return
    (name,), (variable,) = new, set(solved.values())
    if not solved.keys() & set(roles.through_definitions(step)):
        return
    is_free = name not in setting.said("parameter").union(axis.name for axis in setting.axes)
    options = Options((f"{name} is a suitable constant",), is_free, solve_for=((len(premises), name),))
    steady = Relation((Derivative(Name(name), Name(variable)), integer(0)), ("=",))
    # A constant that also fits the solution times 1 + t fits anything.
    growing = Sum(((1, integer(1)), (1, Name(variable))))
    wrong = Relation((step.sides[0], Product(((1, growing), (1, step.sides[1])))), ("=",))
    with suppress(Unmet):
        if Trial(make_plan(Roles([steady, *premises, wrong], setting), options, budget), steady).run(2).holds:
            return
    yield options, Roles([steady, *premises, step], setting)
