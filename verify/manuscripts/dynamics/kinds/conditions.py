"""What the text itself determines: stationary points, roots of a stated condition, and plain values."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from ....model.finding.algebra import over
from ....model.finding.text.prose import cue
from ....notation.building import ONE
from ....notation.queries import difference, is_call, parts
from ....notation.tree import Apply, At, Derivative, Matrix, Name, Node, Relation, names
from ..exact.comparison import Branches
from ..proposals import Expectation, Stage, Stated, Warrant
from ..reasons import Crossing, Quantity
from ..scope import UNWORKABLE
from .thresholds import is_condition, varied

_STATIONARY = cue(
    r"(?:maxim|minim|extrem|optim)(?:um|a\b|al|i[sz])|saddle.point|stationary point"
    r"|peaks?\b|greatest|largest at|mode\b|most (?:likely|probable)"
)
_CONSTRAINED = cue(r"subject to|constrain|Lagrang|boundary|integer")
_VANISHES = cue(r"vanish|(?:is|becomes|crosses|reaches|through|to) zero|changes sign")
_DIVERGES = cue(r"diverge|blows? up|becomes infinite")
_SOLVING = cue(r"solv|solution|that is|gives|yields|root|whence|so that|i\.e\.")
_POSITIVE = cue(r"positive|saddle.point|maxim")
# For how many displays a function or a quantity is the one spoken of.
_RECENT = 2


def _quantities(stated: Stated) -> Iterator[tuple[str, Node, Warrant]]:
    """The functions and defined names that its sentence mentions, and then the latest."""
    scope = stated.scope
    spoken = [
        part.function if isinstance(part, Apply) else part.name
        for part in parts(*stated.words.inline)
        if isinstance(part, Name | Apply)
    ]
    recent = sorted(scope.sources, key=scope.sources.__getitem__, reverse=True)
    recent = [
        name for name in recent if stated.line.place - scope.lines[scope.sources[name]].place <= _RECENT
    ]
    for name in list(dict.fromkeys([*reversed(spoken), *recent]))[:8]:
        warrant = Warrant.SURE if name in spoken else Warrant.LIKELY
        if name in scope.functions:
            yield name, scope.functions[name].body, warrant
        elif name in scope.courses:
            yield name, scope.courses[name], warrant
        elif name in scope.known.values and name != stated.name:
            yield name, Name(name), warrant


def stationary_points(stated: Stated) -> Iterator[Expectation]:
    """x* = ... where a stated quantity is stationary in x, or vanishes."""
    scope, known, sentence = stated.scope, stated.scope.known, stated.words.sentence
    if not (isinstance(stated.head, Name) and stated.is_equation) or isinstance(stated.claim, Matrix):
        return
    is_stationary, is_zero = _STATIONARY.search(sentence), _VANISHES.search(sentence)
    found = []
    for name, body, warrant in _quantities(stated) if is_stationary or is_zero else ():
        own = [each for each in known.reached(body) if each not in known.roots and each != name]
        if letter := varied(stated.name, own):
            found.append((name, body, letter, warrant))
    for name, body, letter, warrant in found:
        zero = known.along(body, {letter: ONE}) if is_stationary else body
        root = known.root(letter, zero)
        # With several arguments, the others may be at their own best values.
        is_alone = len(found) == 1 and not (name in scope.functions and scope.functions[name].parameters[1:])
        is_sure = is_alone and is_stationary and not stated.says(_CONSTRAINED)
        yield Expectation(
            what=Quantity.STATIONARY(name)
            if is_stationary
            else Quantity.THRESHOLD(letter, Crossing.ZERO(name)),
            warrant=warrant if is_sure else Warrant.LIKELY,
            stage=Stage.THRESHOLD,
            value=root,
            branches=Branches(
                (root,) if names(stated.claim) else (), (), (root,) if _POSITIVE.search(sentence) else ()
            ),
            lines=(scope.sources[name],),
        )


def crossings(stated: Stated) -> Iterator[Expectation]:
    """A relation that holds where a stated quantity vanishes or diverges."""
    scope, known, lead = stated.scope, stated.scope.known, stated.words.lead
    diverges = _DIVERGES.search(lead)
    if not (stated.is_equation and (diverges or _VANISHES.search(lead)) and is_condition(stated)):
        return
    head = scope.resolved(stated.head)
    for name, body, _ in islice(_quantities(stated), 2):
        written = [each for each in (*names(head), *names(stated.claim)) if each in known.reached(body)]
        for letter in written[:1] if not isinstance(stated.claim, Matrix) else ():
            place = {letter: known.root(letter, over(ONE, body) if diverges else body)}
            yield Expectation(
                what=Quantity.BOUNDARY((Crossing.POLE if diverges else Crossing.ZERO)(name)),
                warrant=Warrant.LIKELY,
                stage=Stage.THRESHOLD,
                value=known.at(head, place),
                place=place,
                lines=(scope.sources[name],),
            )


def roots(stated: Stated) -> Iterator[Expectation]:
    """The solution of an equation that its sentence states, or the one before if it speaks of solving."""
    scope, known, name = stated.scope, stated.scope.known, stated.name
    if not (isinstance(stated.head, Name) and stated.is_equation) or isinstance(stated.claim, Matrix):
        return
    near = stated.words.inline if _SOLVING.search(stated.words.lead) else stated.words.own
    conditions = [
        (number, tie)
        for number, tie in scope.ties[-6:]
        if number < stated.at and tie in near and name in names(tie) and not isinstance(tie.sides[0], Name)
    ]
    for number, tie in conditions[-1:] if name not in known.values and not scope.models_of(name) else ():
        with suppress(*UNWORKABLE):
            zero = scope.resolved(difference(*tie.sides))
            if name in known.reached(zero):
                root = known.root(name, zero)
                yield Expectation(
                    what=Quantity.ROOT(name),
                    warrant=Warrant.SURE if len(conditions) == 1 else Warrant.LIKELY,
                    stage=Stage.THRESHOLD,
                    value=root,
                    branches=Branches(positive=(root,) if _POSITIVE.search(stated.words.lead) else ()),
                    lines=(number,),
                )


def values(stated: Stated) -> Iterator[Expectation]:
    """A head that has a value already, by way of a matrix, a fixed point or a root."""
    scope, known, head = stated.scope, stated.scope.known, stated.head
    if not stated.is_equation or isinstance(head, Matrix | Relation):
        return
    if isinstance(head, Name):
        at = scope.sources.get(head.name)
        if head.name not in known.values or head.name in scope.results or at is None:
            return
        source = scope.lines[at]
        is_just_defined = not source.is_displayed and source.relation in stated.words.inline
        warrant = Warrant.SURE if is_just_defined else Warrant.LIKELY
    elif isinstance(head, At | Derivative | Apply) or is_call(head, "tr", "det", "re", "im"):
        warrant = Warrant.SURE if names(stated.claim) else Warrant.LIKELY
    else:
        return
    value = scope.resolved(head)
    lines = (scope.sources[head.name],) if isinstance(head, Name) else ()
    reached = known.reached(value)
    is_computed = any(name in known.roots or name in scope.results for name in reached)
    # What three members of a family give says nothing of a large one.
    if any(
        model.flow.is_family and name.partition("@")[0] in model.variables
        for model in scope.models
        for name in reached
    ):
        return
    if is_computed or any(is_call(part, "tr", "det") for part in parts(head)):
        model = next((each for each, _ in stated.models()), None) if is_computed else None
        stage = Stage.INVARIANT if is_call(head, "tr", "det") else Stage.LAST
        yield Expectation(
            what=Quantity.VALUE(head), warrant=warrant, stage=stage, value=value, model=model, lines=lines
        )
