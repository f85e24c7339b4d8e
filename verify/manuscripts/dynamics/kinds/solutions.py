"""A solution meets its differential equation or recursion, and its start."""

import re
from collections.abc import Iterator, Mapping
from functools import partial

from ....model.finding.algebra import plus
from ....model.finding.text.prose import cue
from ....notation.building import ONE, ZERO
from ....notation.queries import difference
from ....notation.tree import Matrix, Name, Node, names, reachable
from ..exact.comparison import Pair
from ..exact.roots import WHOLE
from ..exact.unknowns import Intractable
from ..models import FlowModel
from ..proposals import Expectation, Stage, Stated, Warrant
from ..reasons import Computed, Quantity

_SOLUTION = cue(
    r"sol(?:v|ution)|integrat|iterat|start|initial|explicit|closed.form|time course"
    r"|rises|grows|decays|relaxes"
)
_TRIAL = cue(
    r"ansatz|try\b|trial|guess|seek|look for|of the form|suppose|assum|particular|homogeneous|complementary"
)
_FROM_NOTHING = cue(
    r"initially (?:empty|absent|zero)|(?:contains?|with) (?:neither|no \w+ (?:at first|initially))|from rest"
)
_CONSTANT = re.compile(r"[ABCc](?:_\d)?$")
# Up to so many other variables are eliminated.
_MOST_OTHERS = 2


def _starts(stated: Stated, model: FlowModel) -> dict[str, Node]:
    """Those that are stated, named as x_0, or said to be nothing."""
    scope, found = stated.scope, dict[str, Node]()
    for name in model.variables:
        if name in scope.starts:
            found[name] = scope.resolved(scope.starts[name])
        elif f"{name}_0" in stated.reached and not scope.is_parameter(f"{name}_0"):
            found[name] = Name(f"{name}_0")
        elif stated.says(_FROM_NOTHING):
            found[name] = ZERO
    return found


def _conditions(
    model: FlowModel, name: str, others: Mapping[str, Node], starts: Mapping[str, Node], claim: Node
) -> list[Pair]:
    """Each further rate of change by the model and by the claim. The first few give the other variables."""
    known, time, rates = model.known, model.flow.time, model.rates
    later = {time: plus(Name(time), ONE)}
    needed = [
        each
        for each in reachable([name], lambda own: names(rates[own]) if own in rates else ())
        if each in rates
    ]
    hidden = [each for each in needed if each != name and each not in others]
    if len(hidden) > _MOST_OTHERS:
        raise Intractable
    by_model, by_claim, orders = Name(name), claim, list[Pair]()
    for _ in range(len(hidden) + 1):
        if model.flow.is_map:
            by_model, by_claim = known.at(by_model, rates | later), known.at(by_claim, later)
        else:
            by_model, by_claim = (
                known.along(by_model, rates | {time: ONE}),
                known.along(by_claim, {time: ONE}),
            )
        orders.append((by_model, by_claim))
    now = {time: Name(WHOLE + time)} if model.flow.is_map else {}
    place = {each: known.at(value, now) for each, value in {**others, name: claim}.items()} | now
    found = [(known.at(one, place), known.at(other, now)) for one, other in orders]
    unknown = known.roots_together(hidden, [difference(*pair) for pair in found[:-1]])
    pairs = [(known.at(found[-1][0], unknown), found[-1][1])]
    first = {**starts, time: ZERO}
    for one, other in [(Name(name), claim), *orders[:-1]]:
        if all(each in starts for each in known.reached(one) if each in rates):
            pairs.append((known.at(one, first), known.at(other, {time: ZERO})))
    return pairs


def _derived(model: FlowModel, name: str, starts: Mapping[str, Node]) -> Node | None:
    from ..exact.closed_forms import linear_solution

    rates = model.rates
    needed = {each: rates[each] for each in rates if each == name or each in names(rates[name])}
    if not needed.keys() <= starts.keys() or any(
        set(names(rate)) & (rates.keys() - needed.keys()) for rate in needed.values()
    ):
        return None
    return linear_solution(needed, starts, model.flow.time, is_map=model.flow.is_map).get(name)


def courses(stated: Stated) -> Iterator[Expectation]:
    scope, name = stated.scope, stated.name
    if not (isinstance(stated.head, Name) and stated.is_equation) or isinstance(stated.claim, Matrix):
        return
    for model in scope.models_of(name):
        time, known = model.flow.time, scope.known
        if (
            time not in stated.reached
            or set(model.variables) & set(stated.reached)
            or _TRIAL.search(stated.words.lead)
        ):
            continue
        starts = _starts(stated, model)
        earlier = {
            each: own
            for each, own in scope.courses.items()
            if each in model.variables
            and each != name
            and stated.line.place - scope.lines[scope.sources[each]].place <= 1
        }
        foreign = [each for each in known.free(stated.claim) if not scope.is_parameter(each) and each != time]
        constants = [each for each in foreign if _CONSTANT.match(each) and name not in starts]
        is_said = stated.says(_SOLUTION) or bool(earlier) or name in scope.starts
        is_latest = model is scope.models_of(name)[0] or model.family == scope.models[-1].family
        expecting = partial(
            Expectation,
            what=(Quantity.SOLUTION_FROM if name in starts else Quantity.SOLUTION)(name),
            stage=Stage.LAST,
            model=model,
            allowed=(time, *constants, *known.free(*starts.values())),
            lines=tuple(scope.sources[each] for each in earlier),
            derived=partial(_derived, model, name, starts),
        )
        warrant = (Warrant.SURE if is_said else Warrant.LIKELY) if is_latest else Warrant.TRIED
        conditions = partial(_conditions, model, name, earlier)
        if name in starts or constants:
            yield expecting(warrant=warrant, pairs=partial(conditions, starts))
            continue
        # A slip seldom leaves a formula that starts from exactly nothing.
        yield expecting(warrant=min(warrant, Warrant.LIKELY), pairs=partial(conditions, {name: ZERO}))
        yield expecting(warrant=warrant, pairs=partial(conditions, starts), caveat=Computed.NO_START)
