"""Fixed points and nullclines, and which fixed point a sentence speaks of."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ....model.finding.text.prose import cue
from ....notation.queries import is_call
from ....notation.tree import Apply, Matrix, Name, Node, Relation, names
from ..exact.comparison import Branches
from ..models import FlowModel, is_steady
from ..proposals import Expectation, Stage, Stated, Warrant
from ..reasons import Quantity
from ..scope import AT_REST, UNWORKABLE

_NULLCLINE = re.compile(r"null-?cline|isocline", re.IGNORECASE)
_BRANCH = re.compile(
    r"\b(?P<inner>coexist|endemic|interior|internal|non-?trivial|non-?zero|polymorphic"
    r"|positive (?:equi|fixed|steady))"
    r"|(?P<edge>-free\b|-only\b|\btrivial|\bwash.?out|\bboundary (?:equi|fixed|steady)"
    r"|\borigin\b|\brare\b|\baxial)",
    re.IGNORECASE,
)
_POSITIVE = cue(
    r"(?:positive|non-?negative|physical|feasible|meaningful) (?:\w+ )?(?:root|solution|equi|fixed|steady)"
)
REPRODUCTION = cue(r"basic reproducti(?:on|ve) (?:number|ratio|rate)")
# A star also marks an optimum.
_BEST = cue(r"(?:maxim|minim|optim)\w+|(?:great|fast|high|larg)est\b|best\b|peaks?\b")
_RANDOM = cue(r"distribution|density|probabilit|variance|estimat|average|mean\b|expect")


class State(NamedTuple):
    """A fixed point that a result may be about."""

    place: Mapping[str, Node]
    branches: Branches
    warrant: Warrant


def _warrant(stated: Stated, mark: str, model: FlowModel) -> Warrant:
    if not (is_steady(mark) or mark in model.states or AT_REST.search(stated.words.sentence)):
        return Warrant.TRIED
    if stated.name == "R_0" and stated.says(REPRODUCTION):
        return Warrant.TRIED
    if stated.says(_BEST) and not stated.says(AT_REST):
        return Warrant.TRIED
    is_said = stated.says(AT_REST) or (mark in model.states and is_steady(mark))
    if mark in ("bar", "hat") and stated.says(_RANDOM) and not stated.is_called(AT_REST.pattern, r"\w*"):
        return Warrant.LIKELY if is_said else Warrant.TRIED
    if is_said:
        return Warrant.SURE if is_steady(mark) or AT_REST.search(stated.words.lead) else Warrant.LIKELY
    return Warrant.LIKELY if is_steady(mark) or mark in model.states else Warrant.TRIED


def coordinates(stated: Stated) -> Iterator[Expectation]:
    """x* = ..., or the variable itself in a sentence about the steady state."""
    scope, name = stated.scope, stated.name
    if not (isinstance(stated.head, Name) and stated.is_equation) or isinstance(stated.claim, Matrix):
        return
    for model in reversed(scope.models):
        if (
            name in model.variables
            and AT_REST.search(stated.words.lead)
            and model.flow.time not in stated.reached
        ):
            variable, mark, warrant = (
                name,
                "",
                Warrant.SURE if len(model.variables) == 1 or name[0] == "<" else Warrant.LIKELY,
            )
        elif scope.coordinate(name) and (found := model.coordinate_of(name)):
            (variable, mark), warrant = found, _warrant(stated, found[1], model)
        else:
            continue
        state = model.state(mark)
        own = (state[variable],)
        is_shared = model.flow.is_family or len(scope.models_of(variable)) > 1
        expected = Expectation(
            what=Quantity.COORDINATE(variable),
            warrant=min(warrant, dict(stated.models())[model] if is_shared else Warrant.SURE),
            stage=Stage.FIXED_POINT,
            value=own[0],
            model=model,
            place=state,
            branches=Branches(own if names(stated.claim) else (), (), own if stated.says(_POSITIVE) else ()),
        )
        if any(said["inner"] for said in [*_BRANCH.finditer(stated.words.lead)][-1:]):
            yield replace(expected, branches=expected.branches + Branches(tuple(state.values())))
            expected = replace(expected, warrant=Warrant.TRIED)
        yield expected


def points(stated: Stated) -> Iterator[Expectation]:
    """E = (a, b), and (x*, y*) = (a, b)."""
    place, head, scope = stated.claim, stated.head, stated.scope
    if not (isinstance(place, Matrix) and is_call(stated.written, "tuple") and stated.is_equation):
        return
    listed = names(head) if is_call(head, "tuple") else ()
    if not listed and all(name in scope.known.roots for name in names(place)) and names(place):
        return
    for model, most in stated.models():
        found = [(name, "") if name in model.variables else model.coordinate_of(name) for name in listed]
        own = [each for each in found if each] or [(name, "point") for name in model.variables]
        if all(found) and len(own) == len(place.rows[0]):
            state, is_said = model.state(own[0][1]), stated.says(AT_REST)
            warrant = Warrant.SURE if is_said else Warrant.LIKELY if is_steady(own[0][1]) else Warrant.TRIED
            yield Expectation(
                what=Quantity.FIXED_POINT,
                warrant=min(most, warrant),
                stage=Stage.FIXED_POINT,
                value=Matrix((tuple(state[name] for name, _ in own),)),
                model=model,
            )


def nullclines(stated: Stated) -> Iterator[Expectation]:
    """One variable in terms of the others, where one rate vanishes."""
    scope, name = stated.scope, stated.name
    is_curve = any(map(scope.models_of, stated.reached))
    is_said = stated.says(_NULLCLINE)
    if not (stated.is_equation and isinstance(stated.head, Name)) or not (
        is_said or (is_curve and stated.says(AT_REST))
    ):
        return
    for model in scope.models_of(name)[:1]:
        for balance in model.balances.values():
            if name in scope.known.reached(balance):
                root = scope.known.root(name, balance)
                yield Expectation(
                    what=Quantity.NULLCLINE,
                    warrant=Warrant.SURE if _NULLCLINE.search(stated.words.lead) else Warrant.LIKELY,
                    stage=Stage.FIXED_POINT,
                    value=root,
                    model=model,
                    branches=Branches((root,) if names(stated.claim) else ()),
                )
        state = model.state("")
        yield Expectation(
            what=Quantity.COORDINATE(name),
            warrant=Warrant.TRIED,
            stage=Stage.FIXED_POINT,
            value=state[name],
            model=model,
            place=state,
        )


def _named_points(stated: Stated, subject: Node) -> Iterator[tuple[Node, ...] | str]:
    """The coordinates or the mark of the points that a symbol's argument or its sentence names."""
    scope = stated.scope
    inner = subject.arguments if isinstance(subject, Apply) else ()
    if len(inner) > 1:
        yield inner
    trees = [*inner[:1], *reversed(stated.words.own)] if len(inner) < 2 else []
    for tree in (each.sides[-1] if isinstance(each, Relation) else each for each in trees):
        if is_call(tree, "tuple"):
            yield tree.arguments
        elif isinstance(tree, Name) and tree.name in scope.points:
            yield scope.points[tree.name]


def states(stated: Stated, model: FlowModel, subject: Node) -> Iterator[State]:
    """The fixed point that is named or described, and then any at all."""
    scope = stated.scope
    own = [
        found[2] for name in names(stated.written) if (found := scope.coordinate(name)) and found[0] is model
    ]
    mark = next((each for each in own if is_steady(each) or each in model.states), None)
    is_named = False
    for point in _named_points(stated, subject):
        if isinstance(point, str):
            mark = mark or point
        elif (
            len(point) == len(model.variables) and point != tuple(map(Name, model.variables)) and not is_named
        ):
            with suppress(*UNWORKABLE):
                place = dict(zip(model.variables, map(scope.resolved, point), strict=True))
                if not any(each in scope.known.roots for tree in place.values() for each in names(tree)):
                    is_named = True
                    yield State(place, Branches(), Warrant.SURE)
    name = subject.function if isinstance(subject, Apply) else next(iter(names(subject)), "")
    mark = mark or next((each for each in model.states if each and name.endswith(f"_{each}")), "any")
    place, warrant = model.state(mark), Warrant.TRIED if is_named else Warrant.SURE
    said = [*_BRANCH.finditer(stated.words.earlier), *_BRANCH.finditer(stated.words.lead)][-1:]
    every = tuple(place.values())
    if said and not is_named:
        yield State(place, Branches(every) if said[0]["inner"] else Branches(vanishing=every), warrant)
        warrant = Warrant.TRIED if _BRANCH.search(stated.words.lead) else warrant
    nonzero = (
        every
        if model.flow.is_family and own
        else (place[name] for name in sorted(model.states.get(mark, ())))
    )
    yield State(place, Branches(tuple(nonzero)), warrant)
    if model.states.get(mark):
        yield State(place, Branches(), Warrant.TRIED)
