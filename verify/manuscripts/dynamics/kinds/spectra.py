"""Jacobians, and the traces, determinants and eigenvalues of those or of a matrix that was given."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations, permutations

from ....model.finding.text.prose import cue
from ....model.reading.prose.neutral import OF_SOMETHING
from ....notation.building import ONE, ZERO
from ....notation.queries import difference, is_call
from ....notation.tree import Apply, Call, Matrix, Name, Node, Power, integer, names, negated
from ....reasons import Reason
from ..exact.comparison import ANY_BRANCH, Branches, Pair
from ..exact.matrices import determinant, is_square, principal, shifted, trace, transposed
from ..exact.unknowns import Unknowns, product
from ..models import FlowModel
from ..proposals import Expectation, Stage, Stated, Warrant
from ..reasons import Quantity
from .fixed_points import states

_JACOBIAN = cue(r"Jacobi|(?:community|stability|variational) matrix|lineari[sz]")
_EIGENVALUE = r"eigenvalues?|(?:characteristic )?(?:roots|exponents?)|multipliers?"
_OF_A_SPECTRUM = cue(r"eigenvalue|multiplier|characteristic (?:root|exponent|equation|polynomial)")
_GROWTH = cue(r"growth rate|inva[ds]|roots\b|lineari[sz]|perturbation|disturbance|stab(?:le|ility)")
_PART = cue(
    r"(?:real|imaginary) parts?|modulus|magnitude|absolute|(?:sum|product|ratio) of"
    r"|decay|relax|Lyapunov|squar"
)
_LEADING = cue(r"(?:leading|largest|dominant|rightmost|principal) (?:\w+ )?(?:eigenvalue|root)")
_CHARACTERISTIC = cue(
    r"characteristic (?:equation|polynomial)|eigenvalues (?:\w+ ){0,4}(?:satisfy|solve|obey|roots)"
)
_OTHER_MATRIX = cue(r"next.generation|Hessian|covariance|transition|Laplacian|adjacency|inverse|product")
# For how many displays a matrix is "the" matrix.
_RECENT = 4
# The tilde marks an unknown that may well be negative.
_LAMBDA = Name("~lambda")


@dataclass(frozen=True)
class Linearisation:
    """A matrix whose spectrum a result may be about. `place` is the fixed point at which it is taken."""

    matrix: Matrix
    what: Reason
    warrant: Warrant
    model: FlowModel | None = None
    place: Mapping[str, Node] = field(default_factory=dict)
    branches: Branches = ANY_BRANCH
    lines: tuple[int, ...] = ()

    def expecting(
        self, what: Reason, warrant: Warrant, stage: Stage, value: Node, more: Branches | None = None
    ) -> Expectation:
        return Expectation(
            what=what,
            warrant=min(warrant, self.warrant),
            stage=stage,
            value=value,
            model=self.model,
            place=self.place,
            branches=self.branches + (more or Branches()),
            lines=self.lines,
        )


def of_models(stated: Stated, subject: Node, *, reduced: bool = True) -> Iterator[Linearisation]:
    """The Jacobians of the models: at any point if the claim has their variables, and at fixed points."""
    for model, most in stated.models():
        is_general = bool(set(model.variables) & set(stated.reached))
        general = [({}, Branches(), Warrant.SURE)] if is_general else []
        for place, branches, warrant in (*general, *states(stated, model, subject)):
            full = model.jacobian(place)
            for matrix in (full, *(model.reductions(full) if reduced else ())):
                yield Linearisation(matrix, Quantity.JACOBIAN, min(most, warrant), model, place, branches)


def linearisations(stated: Stated, subject: Node, *, reduced: bool = True) -> Iterator[Linearisation]:
    """The matrix that is named or was last given, and the Jacobians of the models."""
    scope = stated.scope
    spoken = [name for tree in (subject, *stated.words.own) for name in names(tree) if name in scope.matrices]
    latest = sorted(scope.matrices, key=scope.sources.__getitem__)[-1:]
    is_foreign = False
    for name in (spoken or latest)[:1]:
        matrix, at = scope.matrices[name], scope.sources[name]
        is_near = bool(spoken) or stated.line.place - scope.lines[at].place <= _RECENT
        is_foreign = is_near and name not in scope.results
        is_alone = all(
            isinstance(tree, Name) or not set(names(tree)) & set(scope.matrices) for tree in stated.words.own
        )
        is_plain = is_near and is_alone and not stated.says(_OTHER_MATRIX)
        is_general = any(map(scope.models_of, scope.known.reached(matrix)))
        if is_square(matrix) and not (is_general and name in scope.results and not spoken):
            warrant = Warrant.SURE if is_plain and not is_general else Warrant.LIKELY
            model = next((each for each, _ in stated.models()), None) if name in scope.results else None
            yield Linearisation(matrix, Quantity.MATRIX, warrant, model, lines=(at,))
    for each in of_models(stated, subject, reduced=reduced):
        is_other = is_foreign or stated.says(_OTHER_MATRIX) or (each.model and each.model.flow.is_family)
        yield Linearisation(
            each.matrix,
            each.what,
            min(each.warrant, Warrant.LIKELY) if is_other else each.warrant,
            each.model,
            each.place,
            each.branches,
        )


def jacobians(stated: Stated) -> Iterator[Expectation]:
    written = stated.claim
    if not (isinstance(written, Matrix) and is_square(written) and written.rows[1:] and stated.is_equation):
        return
    is_said = bool(_JACOBIAN.search(stated.words.sentence)) or (
        stated.letter == "J" and stated.says(_JACOBIAN)
    )
    is_likely = stated.letter in ("J", "Df", "DF") or stated.says(_JACOBIAN)
    warrant = Warrant.SURE if is_said else Warrant.LIKELY if is_likely else Warrant.TRIED
    order, rivals = len(written.rows), list[Expectation]()
    for each in of_models(stated, stated.head):
        count = len(each.matrix.rows)
        expecting = partial(each.expecting, Quantity.JACOBIAN, stage=Stage.MATRIX)
        if count == order:
            yield expecting(warrant, value=each.matrix)
            rivals.append(expecting(Warrant.TRIED, value=transposed(each.matrix)))
        if order <= count <= 4 and not (each.model and each.model.flow.is_family):
            orders = permutations(range(count)) if count == order <= 3 else combinations(range(count), order)
            others = (kept for kept in orders if list(kept) != list(range(count)))
            rivals += [expecting(Warrant.TRIED, value=principal(each.matrix, kept)) for kept in others]
    yield from rivals


def invariants(stated: Stated) -> Iterator[Expectation]:
    """A trace or a determinant, by its sign or by its noun."""
    head, scope = stated.head, stated.scope
    if isinstance(stated.claim, Matrix) or not stated.is_equation:
        return
    if is_call(head, "tr", "det"):
        subject = head.arguments[0]
        name = (
            subject.function
            if isinstance(subject, Apply)
            else subject.name
            if isinstance(subject, Name)
            else ""
        )
        if not (name.partition("_")[0] == "J" or name in scope.results or (name and stated.says(_JACOBIAN))):
            return
        wanted = {head.function: Warrant.SURE}
    elif stated.is_new:
        subject = head
        nouns = {
            "tr": ("trace", ("T", "tau", "Tr", "tr")),
            "det": ("determinant", ("D", "Delta", "delta", "Det")),
        }
        said = [key for key, (noun, _) in nouns.items() if re.search(rf"\b{noun}\b", stated.words.lead)]
        lettered = [key for key in said if stated.letter in nouns[key][1]]
        is_sure = stated.is_called("trace|determinant", OF_SOMETHING)
        wanted = {key: Warrant.SURE if is_sure else Warrant(bool(lettered)) for key in lettered or said}
    else:
        return
    for function, warrant in wanted.items():
        what, of = (Quantity.TRACE, trace) if function == "tr" else (Quantity.DETERMINANT, determinant)
        for each in linearisations(stated, subject):
            yield each.expecting(what(each.what), warrant, Stage.INVARIANT, of(each.matrix))


def _proportional(known: Unknowns, polynomial: Node, letter: str, claim: Node) -> list[Pair]:
    def elsewhere(tree: Node) -> Node:
        return known.at(tree, {letter: Name(f"{letter}_other")})

    return [(product(polynomial, elsewhere(claim)), product(claim, elsewhere(polynomial)))]


def polynomials(stated: Stated) -> Iterator[Expectation]:
    """The characteristic equation, whose head is 0, or the polynomial as a function."""
    scope, known = stated.scope, stated.scope.known
    if not (stated.head == ZERO or isinstance(stated.head, Apply)) or not stated.says(_CHARACTERISTIC):
        return
    own = [name for name in names(stated.written) if not (scope.is_parameter(name) or scope.coordinate(name))]
    given = {name for matrix in scope.matrices.values() for name in known.reached(matrix)}
    letters = [
        name for name in own if name not in known.values and name not in given and not scope.models_of(name)
    ]
    if len(letters) != 1 or isinstance(stated.claim, Matrix):
        return
    for each in linearisations(stated, ZERO):
        value = _polynomial(each.matrix, Name(letters[0]))
        found = each.expecting(Quantity.POLYNOMIAL(each.what), Warrant.SURE, Stage.INVARIANT, value)
        yield found
        yield replace(
            found,
            warrant=min(found.warrant, Warrant.LIKELY),
            pairs=partial(_proportional, known, value, letters[0]),
        )
        root = {letters[0]: known.root(letters[0], value)}
        yield replace(found, warrant=Warrant.TRIED, value=ZERO, pairs=partial(_vanishing, known, root))


def _vanishing(known: Unknowns, root: Mapping[str, Node], claim: Node) -> list[Pair]:
    return [(integer(1), difference(integer(1), known.at(claim, root)))]


def eigenvalue(known: Unknowns, matrix: Matrix) -> Node:
    return known.root(_LAMBDA.name, determinant(shifted(matrix, _LAMBDA)))


def _leading(known: Unknowns, matrix: Matrix, root: Node, *, is_map: bool) -> Branches:
    """The leading eigenvalue is at least the mean of all, and the polynomial rises through it."""
    order = len(matrix.rows)
    if is_map:
        size = Power(Call("abs", (root,)), integer(order))
        return Branches(positive=(difference(size, Call("abs", (determinant(matrix),))),))
    rise = known.at(known.along(_polynomial(matrix, _LAMBDA), {_LAMBDA.name: ONE}), {_LAMBDA.name: root})
    return Branches(positive=(difference(product(integer(order), root), trace(matrix)), rise))


def _polynomial(matrix: Matrix, letter: Node) -> Node:
    value = determinant(shifted(matrix, letter))
    return negated(value) if len(matrix.rows) % 2 else value


def eigenvalues(stated: Stated) -> Iterator[Expectation]:
    if not (stated.is_new and stated.is_equation and isinstance(stated.head, Name | Apply)):
        return
    is_lettered, is_named = stated.letter in ("lambda", "Lambda"), stated.is_called(_EIGENVALUE, OF_SOMETHING)
    if (is_named and stated.says(_OF_A_SPECTRUM)) or (is_lettered and stated.says(_OF_A_SPECTRUM)):
        warrant = Warrant.LIKELY if _PART.search(stated.words.lead) else Warrant.SURE
    elif is_lettered and stated.says(_GROWTH):
        warrant = Warrant.LIKELY
    elif is_lettered or stated.says(_OF_A_SPECTRUM) or stated.says(_GROWTH):
        warrant = Warrant.TRIED
    else:
        return
    known, claim = stated.scope.known, stated.claim
    if isinstance(claim, Matrix):
        return
    for each in linearisations(stated, stated.head, reduced=False):
        root, is_map = eigenvalue(known, each.matrix), bool(each.model and each.model.flow.is_map)
        is_leading = _LEADING.search(stated.words.lead)
        leading = _leading(known, each.matrix, root, is_map=is_map) if is_leading else None
        what = Quantity.EIGENVALUE(each.what)
        yield each.expecting(what, warrant, Stage.EIGENVALUE, root, leading)
        others = [negated(root), Call("re", (root,)), Call("abs", (root,))] if stated.says(_PART) else []
        others += [Call("log", (root,)), difference(root, integer(1))] if is_map and not is_named else []
        yield from (each.expecting(what, Warrant.TRIED, Stage.EIGENVALUE, other) for other in others)
