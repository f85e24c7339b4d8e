"""Steps that one small edit would mend, where the author may well have meant just what the edit undoes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from ....edits.neighbours import Edit
from ....model.reading.chains import is_statistic, subject, symbols
from ....notation.queries import is_call
from ....notation.tree import (
    Apply,
    Call,
    Derivative,
    Indexed,
    Integral,
    Law,
    Matrix,
    Name,
    Node,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    children,
    integer,
    names,
    terms_of,
    walk,
)
from ....steps.structure.cancelling import cancelled
from ..likely_edits import TELLING, TINY, may_depart, size
from ..question import Question
from .table import Exemptions

# No one names two things x_0 and x_o.
_LOOKALIKES = str.maketrans("oOl", "001")


@dataclass(frozen=True)
class Mended:
    """Link number `at` of a question, and the edits that make it hold under `premises`.

    restates: the text gives the step as a copy of a premise.
    worked: it takes work to reach from its premises.
    miscopied: the edits put right a letter, a term or a factor, and no sign, number or power.
    vanishing: the part of the step where its sides differ, and an edit that makes both of those zero.
    drops_a_term: whether leaving out a term that may be zero would mend it too. This takes a search.
    """

    question: Question
    at: int
    step: Relation
    premises: Sequence[Relation]
    edits: Sequence[Edit]
    restates: bool = False
    worked: bool = False
    miscopied: bool = False
    vanishing: tuple[Relation, Edit] | None = None
    drops_a_term: Callable[[], bool] = bool

    def of_kind(self, *kinds: str) -> list[Edit]:
        return [edit for edit in self.edits if edit.kind in kinds]

    @cached_property
    def laws(self) -> list[Law]:
        return [part for tree in (self.step, *self.premises) for part in walk(tree) if isinstance(part, Law)]


EDIT_EXEMPTIONS = Exemptions[Mended]()
_exemption = EDIT_EXEMPTIONS.add


@_exemption(r"\[ v = a(b + c) \] \[ v = a(b - c) \]")
def variant(case: Mended) -> bool:
    """No one writes A = A, so this states a symmetry, or repeats a formula with one change."""
    is_a_statement = case.at == 0 or size(case.step) <= TINY
    mended = (
        cancelled(edit.relation, case.question.matrices) if is_a_statement else edit.relation
        for edit in case.edits
    )
    return not case.restates and any(each.sides[0] == each.sides[1] for each in mended)


@_exemption(r"Renaming constants, \[ w = C (a + b)^2 = 2 C (a^2 + 2ab + b^2) \]")
def loose_constant(case: Mended) -> bool:
    """The text drops or renames constants as it goes."""
    return case.question.cues.loose and bool(case.of_kind("coefficient"))


@_exemption(r"\[ w = K(x - y) (a + b) = a K(y - x) + b K(x - y) \] where $K$ is a function.")
def even_function(case: Mended) -> bool:
    """The edit turns the argument of what may be a function, and that may be even."""
    parts = (part for option in case.question.options for part in walk(option.relation))
    arguments = {part.arguments for part in parts if isinstance(part, Apply)}
    return any(
        (old,) in arguments and set(terms_of(old)) == {(-sign, term) for sign, term in terms_of(new)}
        for edit in case.of_kind("sign")
        if not any(is_call(parent, "exp") for parent in _on_the_way(case.step, edit)[-2:-1])
        for old, new in zip(_on_the_way(case.step, edit), _on_the_way(edit.relation, edit), strict=False)
    )


@_exemption(r"By symmetry, \[ w = \langle (x + y)^2 \rangle = \langle x^2 - 2xy + y^2 \rangle \]")
def symmetric_sum(case: Mended) -> bool:
    """The text speaks of a symmetry, by which a sign within a sum or an average may not matter."""
    turned = case.of_kind("sign") if case.question.cues.symmetric else ()
    return any(_is_under_a_sum(case.step, edit) for edit in turned)


@_exemption(r"\[ w = |a| (b + c) = -ab - ac \]")
def negative_symbol(case: Mended) -> bool:
    """It fails only because its symbols are taken as positive, as |a| = -a does."""
    left, right = (sum(map(_loses_a_sign, walk(side))) for side in case.step.sides)
    return left > right and any(len(edit.path) <= 2 for edit in case.of_kind("sign"))


@_exemption(r"For an indicator, \[ w = (x + y)^2 = x + 2xy + y^2 \]")
def idempotent(case: Mended) -> bool:
    """The text speaks of indicators or projections, which are their own squares."""
    powers = case.of_kind("power") if case.question.cues.idempotent else ()
    changed = (
        {type(node) for tree in (case.step, edit.relation) for node in _on_the_way(tree, edit)[-1:]}
        for edit in powers
    )
    return any(Power in kinds and kinds & {Name, Indexed} for kinds in changed)


@_exemption(r"\[ w = \int e^{-a x^2} \, dx = \frac{1}{4} \sqrt{\pi / a} \]")
def unstated_range(case: Mended) -> bool:
    """An integral with no limits may be over half of the line, or twice that."""
    scales = any(is_overall(case.step, edit) for edit in case.of_kind("coefficient"))
    return scales and gives_an_open_integral(case.step)


@_exemption(r"Roughly, \[ w = (a + b)^2 = 2 (a^2 + 2ab + b^2) \]")
def approximate_step(case: Mended) -> bool:
    """Its sentence speaks of an approximation, which may drop a term or an overall factor."""
    rough = (edit.kind not in TELLING or is_overall(case.step, edit) for edit in case.edits)
    return case.question.cues.approximates and any(rough)


@_exemption(
    r"\[ w = \delta(x - y) (x + 1)^2 = \delta(x - y) (x^2 + x + y + 1) = \delta(x - y) (x^2 + 2x + 1) \]"
)
def delta_function(case: Mended) -> bool:
    """A delta function lets one letter stand for another, and may count half at the end of a range."""
    return any(isinstance(part, Call) and part.function == "dirac" for part in walk(case.step))


@_exemption(r"\[ \frac{\partial}{\partial A_{ij}} (a A_{ij})^2 = 4 a^2 A_{ij} \]")
def symmetric_entry(case: Mended) -> bool:
    """A derivative by an entry of a symmetric matrix may count that entry twice."""
    variables = (part.variable for part in walk(case.step) if isinstance(part, Derivative))
    return bool(case.of_kind("coefficient")) and any(
        len(getattr(each, "indices", ())) > 1 for each in variables
    )


@_exemption(r"Let $X \sim \mathcal{N}(0, s)$. \[ w = 3 s^3 = \mathrm{E}[X^4] \]")
def variance_or_deviation(case: Mended) -> bool:
    """N(0, s) may give a variance or a deviation, and Exp(a) a rate or a mean."""
    return bool(case.of_kind("power", "root")) and any(map(_has_two_scales, case.laws))


@_exemption(r"\[ w = \langle N (1 - N) \rangle = \langle N \rangle - \langle N \rangle^2 \]")
def moment_closure(case: Mended) -> bool:
    """The square of a mean for the mean of a square is how moments are closed."""
    has_averages = any(map(is_statistic, walk(case.step)))
    return has_averages and len(case.of_kind("function")) == len(case.edits) and not case.laws


@_exemption(r"\[ w = \langle (x + 1)^2 - x^2 - 2x + 1 \rangle = 0 \]")
def both_sides_zero(case: Mended) -> bool:
    """The edit only makes both sides zero, which is no coincidence."""
    if case.vanishing is None:
        return False
    form, edit = case.vanishing
    # Many edits make an integrand odd.
    is_integrated = any(isinstance(node, Integral) for node in _on_the_way(form, edit)[:-1])
    return integer(0) not in form.sides or is_integrated or _is_under_a_sum(form, edit)


@_exemption(r"\[ w = \langle 2x \rangle = \langle 2x + a \rangle - a + \langle x \rangle \]")
def vanishing_term(case: Mended) -> bool:
    """The edit is as good as dropping an average or an integral, which may be zero without a word."""
    return case.edits[0].kind == "coefficient" and case.drops_a_term()


@_exemption(
    r"\[ w = (a + b)^2 \sum_{i=1}^n p_i + \sum_{i=1}^n i p_i = a^2 + 2ab + b^2 + \sum_{i=1}^n p_i i \]"
)
def normalised(case: Mended) -> bool:
    """The edit drops or puts in a sum, an integral, an average or a function, which may be 1 or 0."""

    def unknown(step: Relation) -> list[Node]:
        return [
            part
            for part in walk(step)
            if isinstance(part, Reduction | Integral | Apply) or is_statistic(part)
        ]

    # One that the step keeps in another place is neither.
    own, edited = unknown(case.step), (unknown(edit.relation) for edit in case.edits)
    return case.miscopied and any(len(other) != len(own) and set(other) != set(own) for other in edited)


@_exemption(r"If so, \[ w = a (a + 2b) + c = a^2 + 2ab + b \]")
def assumed_away(case: Mended) -> bool:
    """The edit brings back a symbol that the step may have dropped, or set equal to another, on purpose."""
    cues, sides = case.question.cues, [symbols(side) for side in case.step.sides]
    turns = may_depart(case.step, cues) if case.worked or case.at else cues.changes_case
    turns = turns or cues.assumes or cues.approximates or cues.symmetric or cues.idempotent

    # A symbol with a definition of its own may equal another by a result that is stated elsewhere.
    defined = {subject(premise.sides[0]) for premise in case.premises}
    sources = case.premises if case.worked else case.premises[:1]
    copied = {name for premise in sources for name in symbols(premise)} - defined

    def is_meant(edit: Edit) -> bool:
        side = edit.path[0] if edit.path else 1
        old, new = sides[side], symbols(edit.relation.sides[side])
        if edit.kind != "symbol":
            # A term or a factor that is zero or one is left out without a word.
            return bool(new - old or old - new - sides[1 - side]) or (turns and edit.kind == "term")
        # A letter that only one side has is a new name, unless the manuscript has it nowhere else.
        known = sides[1 - side].union(copied, case.question.strangers if side else ())
        lost, kept = ({name.translate(_LOOKALIKES) for name in each} for each in (old - new - known, new))
        # A new name would have replaced the old one everywhere.
        return bool(lost - kept and ((side and not case.worked) or new - old)) or (turns and bool(new ^ old))

    # An edit of the left side is often only the mirror image of one of the right.
    of_the_right = [edit for edit in case.edits if edit.path[:1] != (0,)]
    return case.miscopied and any(map(is_meant, of_the_right or case.edits))


@_exemption(r"\[ w = \frac{n}{p} \det(\mathbf{A})^2 = \frac{p}{n} \det(\mathbf{A}^2) \]")
def size_of_a_matrix(case: Mended) -> bool:
    """It has a determinant or a trace, and a letter in it may be the size of a matrix."""
    sized = ("det", "tr", "abs") if case.question.matrices & symbols(case.step) else ("det", "tr")
    # In ln |A| the bars are most often a determinant.
    logged = (part.arguments[0] for part in walk(case.step) if is_call(part, "log", "ln"))
    is_sized = any(is_call(part, *sized) for part in walk(case.step)) or any(
        is_call(p, "abs") for p in logged
    )
    is_written_out = any(isinstance(part, Matrix) for each in case.premises for part in walk(each))
    return case.miscopied and is_sized and not is_written_out


@_exemption(r"\[ 0 = \sum_{i=1}^n (y_i - a - b x_i) \] \[ 0 = \sum_{i=1}^n (x_i y_i - a x_i - b x_i^2) \]")
def system_of_conditions(case: Mended) -> bool:
    """It sets a sum or an integral to zero, as its premise does with another weight: rows of one system."""
    is_a_row = case.at == 0 and integer(0) in case.question.options[0].relation.sides[:2]
    ways = (_on_the_way(case.step, edit)[:-1] for edit in case.of_kind("factor"))
    return is_a_row and any(isinstance(node, Reduction | Integral) for way in ways for node in way)


def gives_an_open_integral(step: Relation) -> bool:
    """Whether it gives the value of an integral with no limits."""
    left, right = (
        sum(isinstance(part, Integral) and part.upper is None for part in walk(side)) for side in step.sides
    )
    return left != right


def _has_two_scales(law: Law) -> bool:
    squared = any(isinstance(part, Power) for scale in law.parameters[1:] for part in walk(scale))
    return law.name == "exponential" or (
        law.name in ("normal", "lognormal") and not squared and any(map(names, law.parameters[1:]))
    )


def _on_the_way(step: Relation, edit: Edit) -> list[Node]:
    """The nodes from the side of a step down to its edited part."""
    found: list[Node] = [step]
    for position in edit.path:
        found += children(found[-1])[position : position + 1]
    return found[1:]


def is_overall(step: Relation, edit: Edit) -> bool:
    """Whether it only scales a whole side."""
    return all(isinstance(node, Product | Power) for node in _on_the_way(step, edit)[:-1])


def _loses_a_sign(node: Node) -> bool:
    match node:
        case Call("abs" | "sign", _):
            return True
        case Call("sqrt", (body,)):
            return any(
                isinstance(part, Power) and part.exponent == integer(2) for part in walk(body)
            ) and not isinstance(body, Sum)
    return False


def _is_under_a_sum(step: Relation, edit: Edit) -> bool:
    way = _on_the_way(step, edit)[:-1]
    return any(
        is_statistic(node)
        or getattr(node, "function", "") == "acting"
        or (isinstance(node, Reduction | Integral) and node.upper is None)
        for node in way
    )
