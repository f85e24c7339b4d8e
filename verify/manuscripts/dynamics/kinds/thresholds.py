"""The values of a parameter at which stability changes, and the frequencies of oscillation there."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from ....model.finding.algebra import over, root, squared
from ....model.finding.text.prose import cue
from ....model.reading.prose.neutral import OF_SOMETHING
from ....notation.building import ONE, TWO, ZERO
from ....notation.queries import difference, parts
from ....notation.tree import Call, Constant, Matrix, Name, Node, integer, names, negated
from ..exact.comparison import Branches
from ..exact.matrices import determinant, imaginary_pair, principal, shifted, trace
from ..exact.unknowns import Unknowns, product, slope
from ..models import FlowModel, marks
from ..proposals import Expectation, Stage, Stated, Warrant
from ..reasons import Computed, Crossing, Quantity
from .fixed_points import REPRODUCTION
from .spectra import eigenvalue, linearisations

_WORDS = {
    Crossing.HOPF: cue(r"Hopf|Neimark|cycl|oscillat|trace"),
    Crossing.FLIP: cue(r"period.doubl|flip|(?:two|2).cycle"),
    Crossing.STEADY: cue(r"transcritical|saddle.node|fold\b|pitchfork|inva[ds]|wash|determinant"),
    Crossing.SPIRAL: cue(r"critical(?:ly)? damp|complex|spiral|focus|overdamp|underdamp|damped"),
}
_STABILITY = cue(
    r"(?:un|in|de)?stab(?:le|il)|bifurcat|Hopf|period.doubl|saddle.node|transcritical|inva[ds]|wash(?:es|ed)?.?out"
    r"|(?:begin|start)s? to (?:cycle|oscillate)|onset of (?:cycl|oscillat)"
)
_THRESHOLD = cue(r"threshold|critical|onset|sets in|transition|persist|extinct|vanish|exists?\b|appear")
_ONSET = cue(r"threshold|onset|sets in")
_MARKS = ("c", "crit", "cr", "th", "thr", "H", "Hopf", "T", "TC", "SN", "PD")
_FREQUENCY = cue(r"frequenc|eigenvalues (?:\w+ ){0,3}(?:\$|imaginary)")
_AT_ONSET = cue(r"Hopf|bifurcation|onset|threshold|newborn|nascent|emerging|purely imaginary")


class Locus(NamedTuple):
    """Where a crossing happens: `parameter` is `value` there, and the variables are at `place`."""

    crossing: Crossing
    value: Node
    place: Mapping[str, Node]
    branches: Branches
    frequency: Node | None = None


def _essential(model: FlowModel, place: Mapping[str, Node]) -> Matrix:
    """The Jacobian, without the zero eigenvalue of a total that is conserved."""
    full = model.jacobian(place)
    return [full, *model.reductions(full)][-1] if model.totals else full


def loci(model: FlowModel, parameter: str) -> Iterator[Locus]:
    known, state = model.known, model.state("any")
    matrix, is_map = _essential(model, state), model.flow.is_map
    order = len(matrix.rows)

    def locus(crossing: Crossing, zero: Node, square: Node | None = None) -> Locus:
        at = {parameter: known.root(parameter, zero)}
        place = {name: known.at(value, at) for name, value in state.items()}
        square = square and known.at(square, at)
        return Locus(
            crossing,
            at[parameter],
            place | at,
            Branches((square,), (), (square,)) if square else Branches(),
            square and root(square),
        )

    yield locus(Crossing.STEADY, determinant(shifted(matrix, ONE) if is_map else matrix))
    if is_map:
        yield locus(Crossing.FLIP, determinant(shifted(matrix, negated(ONE))))
    if order == 2:
        whole = determinant(matrix)
        yield (
            locus(Crossing.HOPF, difference(whole, ONE))
            if is_map
            else locus(Crossing.HOPF, trace(matrix), whole)
        )
        yield locus(Crossing.SPIRAL, difference(squared(trace(matrix)), product(integer(4), whole)))
    elif 2 < order < 5 and not is_map:
        square = known.root("square", imaginary_pair(matrix, Name("square"))[1])
        yield locus(Crossing.HOPF, imaginary_pair(matrix, square)[0], square)


def _parameters(model: FlowModel) -> list[str]:
    own = model.known.reached(*map(Name, model.flow.parameters))
    return [name for name in own if name not in model.known.roots and name not in model.variables]


def varied(name: str, candidates: list[str]) -> str | None:
    """The parameter of which a name is a special value, as kappa of kappa_H."""
    return next((each for each in sorted(candidates, key=len, reverse=True) if marks(name, each)), None)


def thresholds(stated: Stated) -> Iterator[Expectation]:
    """p_c = ..., or a relation between parameters in a sentence about stability."""
    scope, known, words = stated.scope, stated.scope.known, stated.words
    if isinstance(stated.claim, Matrix):
        return
    is_said = bool(_STABILITY.search(words.sentence))
    for model, most in stated.models():
        own = _parameters(model)
        if model.flow.is_family or model.variables[0].startswith("<"):
            continue
        parameter = varied(stated.name, own) if stated.is_new and stated.is_equation else None
        if parameter:
            is_marked = marks(stated.name, parameter) in _MARKS
            is_likely = is_marked or stated.says(_STABILITY) or bool(_THRESHOLD.search(words.sentence))
            is_sure = is_said or (is_marked and (stated.says(_STABILITY) or _ONSET.search(words.lead)))
            head, warrant = Name(parameter), Warrant.SURE if is_sure else Warrant(is_likely)
        elif (
            is_said
            and names(stated.head)
            and is_condition(stated)
            and set(known.free(stated.head)) <= set(own)
        ):
            head = scope.resolved(stated.head)
            parameter = next((name for name in known.reached(head) if name in model.flow.parameters), None)
            is_sure = stated.is_equation and head == Name(parameter or "")
            warrant = Warrant.SURE if is_sure else Warrant.LIKELY
        else:
            continue
        if not parameter:
            continue
        found = list(loci(model, parameter))
        said = [each.crossing for each in found if _WORDS[each.crossing].search(words.sentence)]
        for each in found:
            is_meant = each.crossing in said if said else each.crossing is not Crossing.SPIRAL
            is_value = head == Name(parameter)
            yield Expectation(
                what=Quantity.THRESHOLD(parameter, each.crossing)
                if is_value
                else Quantity.BOUNDARY(each.crossing),
                warrant=min(most, warrant) if is_meant else Warrant.TRIED,
                stage=Stage.THRESHOLD,
                value=known.at(head, {parameter: each.value}),
                model=model,
                place=_on(known, each, stated),
                branches=each.branches,
                caveat=None if stated.is_equation else Computed.BOUNDARY_ONLY,
                parameter=parameter if is_value and stated.is_equation else "",
            )


def is_condition(stated: Stated) -> bool:
    return bool(
        re.search(
            r"\b(?:if|iff|when|whenever|at|for|provided|long as|requires?|condition|once)\b[^.]{0,30}$",
            stated.words.lead,
        )
    )


def _on(known: Unknowns, locus: Locus, stated: Stated) -> dict[str, Node]:
    """Where to take a claim: on the locus, with every fixed point that it names being the one there."""
    own = {
        name: locus.place.get(name.partition("@")[0])
        for name in stated.reached
        if re.search(r"@\d+:\w*$", name)
    }
    return {**locus.place, **{name: value for name, value in own.items() if value}}


def frequencies(stated: Stated) -> Iterator[Expectation]:
    """Of small oscillations about a fixed point, or of the cycle that is born in a Hopf bifurcation."""
    if not (stated.is_new and stated.is_equation) or isinstance(stated.claim, Matrix):
        return
    known, lead = stated.scope.known, stated.words.lead
    is_angular = stated.letter in ("omega", "Omega")
    is_period = bool(re.search(r"\bperiod\b(?!.doubl)", lead)) and not is_angular
    is_named = stated.is_called("period" if is_period else "frequency", OF_SOMETHING)
    if not (is_period or is_angular or is_named):
        return
    is_likely = stated.says(_FREQUENCY) if is_angular else stated.letter in ("T", "P", "tau")
    warrant = Warrant.SURE if is_named or (is_angular and _FREQUENCY.search(lead)) else Warrant(is_likely)
    turn, what = product(TWO, Constant("pi")), Quantity.PERIOD if is_period else Quantity.FREQUENCY
    has_turn = Constant("pi") in parts(known.expanded(stated.claim)) and not is_angular

    def expressed(frequency: Node) -> Node:
        return over(turn, frequency) if is_period else over(frequency, turn) if has_turn else frequency

    is_onset = stated.says(_AT_ONSET) or stated.name.rpartition("_")[2] in _MARKS
    for model, most in stated.models() if is_onset else ():
        own, last = _parameters(model), stated.scope.threshold
        first = [last[0]] if last and last[0] in own else []
        absent = [name for name in model.flow.parameters if name not in stated.reached]
        for parameter in list(dict.fromkeys([*first, *absent] or model.flow.parameters))[:2]:
            for each in loci(model, parameter):
                if each.frequency is None:
                    continue
                yield Expectation(
                    what=what,
                    warrant=min(most, warrant),
                    stage=Stage.LAST,
                    value=expressed(each.frequency),
                    model=model,
                    place=_on(known, each, stated),
                    branches=each.branches,
                )
    for each in linearisations(stated, stated.head):
        if each.model and each.model.flow.is_map:
            continue
        matrix = each.matrix
        most = min(warrant, Warrant.LIKELY) if is_onset or len(matrix.rows) != 2 else warrant
        if len(matrix.rows) == 2:
            damped = difference(determinant(matrix), squared(over(trace(matrix), TWO)))
            yield each.expecting(what, most, Stage.LAST, expressed(root(damped)))
            is_natural = is_onset or stated.says(cue(r"natural|undamped")) or stated.name.endswith("_0")
            yield each.expecting(
                what, most if is_natural else Warrant.TRIED, Stage.LAST, expressed(root(determinant(matrix)))
            )
        elif len(matrix.rows) > 2:
            yield each.expecting(what, most, Stage.LAST, expressed(Call("im", (eigenvalue(known, matrix),))))


def reproduction_numbers(stated: Stated) -> Iterator[Expectation]:
    """R_0 is a rate of transmission, in units of the value at which the infection invades."""
    if not (stated.letter == "R" and stated.is_equation and stated.says(REPRODUCTION)) or not names(
        stated.claim
    ):
        return
    known = stated.scope.known
    for model, most in stated.models():
        if model.flow.is_family or isinstance(stated.claim, Matrix):
            continue
        rates = [known.expanded(rate, keep=model.flow.parameters) for rate in model.rates.values()]
        contacts = [
            name
            for name in model.flow.parameters
            if sum(_is_a_contact(slope(rate, name), name, model) for rate in rates) > 0
        ]
        state = model.state("any")
        is_single = len(contacts) == 1
        for name in contacts[:3]:
            critical = known.root(name, determinant(_essential(model, state)))
            free = {each: known.at(value, {name: critical}) for each, value in state.items()}
            found = Expectation(
                what=Quantity.REPRODUCTION,
                warrant=min(most, Warrant.SURE if is_single else Warrant.LIKELY),
                stage=Stage.FIXED_POINT,
                value=over(Name(name), critical),
                model=model,
                branches=Branches((critical,), tuple(free.values())),
            )
            yield found
            yield replace(
                found, warrant=min(most, Warrant(not is_single)), value=root(over(Name(name), critical))
            )
            yield replace(found, warrant=Warrant.TRIED, value=ONE, place={name: critical})
            yield from _in_a_closed_population(model, name, replace(found, warrant=min(most, Warrant.LIKELY)))


def _is_a_contact(term: Node, name: str, model: FlowModel) -> bool:
    """Whether it is what a rate of transmission multiplies: a product of two variables."""
    return name not in names(term) and any(
        slope(slope(term, one), other) != ZERO for one, other in combinations(model.variables, 2)
    )


def _in_a_closed_population(model: FlowModel, name: str, found: Expectation) -> Iterator[Expectation]:
    """With no births every state without infection is at rest. The one meant has all in the first class."""
    first, known = model.variables[0], model.known
    whole = next(
        (value for own, value in model.totals if first in own),
        Name("N") if "N" in model.flow.parameters else ONE,
    )
    matrix = model.jacobian(dict.fromkeys(model.variables, ZERO) | {first: whole})
    general = model.jacobian()
    infected = [at for at in range(1, len(model.variables)) if general.rows[at][at] != ZERO]
    if infected and len(infected) < len(model.variables) - (len(model.variables) > 2):
        critical = known.root(name, determinant(principal(matrix, infected)))
        yield replace(found, value=over(Name(name), critical), branches=Branches((critical,)))
