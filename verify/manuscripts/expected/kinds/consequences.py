r"""A closed form is one of the few things that are commonly computed from a formula shortly before it.

    Y(h) = h K (1 - h/r) - c h.   The best harvest is   h_{opt} = \frac{r}{2} (1 - c/K).

Each is tried: limits, totals, moments, extrema, roots, derivatives and transforms. A match never holds.
A form that matches none is a slip if one small edit makes it match, and no related quantity would differ
in that way. A width is twice a root, so a mere factor counts only where the text names the operation itself.
Where no word proposes the outcome, the form must be long, and no other convention may explain the edit.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ....evaluation.balls.scalars import BITS, precision
from ....model.finding.text.passages import stem
from ....model.letters import TIME
from ....model.reading.chains import Chain, is_quantity, is_statistic, subject, symbols
from ....model.reading.facts import Fact, FactIndex
from ....model.reading.prose.cues import cited, phrase
from ....model.reading.prose.neutral import last_sentence
from ....notation.printing import to_text
from ....notation.queries import parts
from ....notation.tree import Apply, Derivative, Name, Node, Relation, children
from ....reasons import Because
from ....steps.outcome import OverBudget
from ...following.likely_edits import TELLING
from ...obligations import Answer, Judgements, Posed
from ..judging import SECONDS
from ..sources import ROUGH, Source, Statement, statement_of, unsettled_links, words_of
from ..terms import NotClosed, is_decimal
from ..trying.forms import Form
from ..trying.origins import FormulaTried, Match, has_calculus, variables_of
from ..trying.outcomes import Outcome, proposed
from ..values import is_dear

# These turn to a quantity that is like the one computed, and differs from it by design.
_ANOTHER = phrase(
    r"instead|contrast|analog\w*|similarly|likewise|unlike|other|twice|doubl\w*|halv\w*|replac\w*|modif\w*"
    r"|bound(?:s|ed)?|correct\w*|without|two|pair|suppos\w*"
)
_OPERATES = phrase(r"(?:integrat|differentiat|summ|add|m(?:ax|in)imi[sz]|solv|expand)ing|taking the limit")
# A subscript may say that a symbol is one of these, of the function or the variable with its letter.
_MARKED = (Outcome.EXTREMUM, Outcome.ROOT, Outcome.LIMIT, Outcome.MEAN)
_STATED = ("=", "~", "propto")
# For how many displays a formula may be the one meant, and how many are tried.
_RECENT, _MOST_ORIGINS = 5, 8
# A form must have this many nodes for a match to be no accident: if it is proposed, and if it is not.
_LEAST, _LEAST_UNSAID = 3, 9


class Tried(Because):
    MATCHES = "It matches {}. That was found by trying, which confirms nothing."
    NEARLY = "It matches nothing that was computed from the text. One small edit makes it {}."


@dataclass(frozen=True, kw_only=True)
class Consequence:
    """origins: the positions of the sources that it may be computed from, the likeliest first.

    said: the outcomes that the text proposes. may_be_unsaid: no word speaks against trying the others.
    is_another: its sentence turns to a like quantity. operates: it has the verb of an operation.
    """

    statement: Statement
    origins: tuple[int, ...]
    said: frozenset[Outcome]
    may_be_unsaid: bool
    is_another: bool
    operates: bool

    def check(self) -> tuple[Answer, ...]:
        link, sources = self.statement.links[0], self.statement.sources
        with np.errstate(all="ignore"), precision(BITS), suppress(NotClosed, OverBudget):
            form = Form(link.step, sources[self.origins[0]].relation.sides[-1])
            formulas = list(self._formulas(form))
            for formula, match in self._matches(form, formulas):
                found = Answer(
                    link=link.at, verdict="unsettled", reason=Tried.MATCHES(match.what), is_result=True
                )
                return (found,) if match.outcome in self.said and not formula.is_its_own else ()
            refuted = tuple(self._refuted(form, formulas))
            # The edits may have led to further points, at which the form itself is right.
            return () if refuted and any(self._matches(form, formulas)) else refuted
        return ()

    def _matches(self, form: Form, formulas: Sequence[FormulaTried]) -> Iterator[tuple[FormulaTried, Match]]:
        for formula in formulas:
            found = formula.matches([form.tree], loosely=True, in_limits=Outcome.ASYMPTOTE in self.said)
            yield from ((formula, match) for match in found)

    def _formulas(self, form: Form) -> Iterator[FormulaTried]:
        """Each origin and each product of two, as written and with the text's formulas put in."""
        seen = set()
        for group in (*combinations(self.origins, 1), *combinations(self.origins[:3], 2)):
            for is_closed in (False, True):
                with suppress(NotClosed):
                    formula = FormulaTried(form, self.statement.sources, group, is_closed)
                    key = formula.body, formula.closed(form.tree), formula.is_its_own
                    if formula.is_related and key not in seen:
                        seen.add(key)
                        yield formula

    def _refuted(self, form: Form, formulas: Sequence[FormulaTried]) -> Iterator[Answer]:
        for formula in formulas:
            trees, in_limits = [tree for _, tree in form.edits], Outcome.ASYMPTOTE in self.said
            for match in formula.matches(trees, loosely=False, in_limits=in_limits):
                # The text has given that outcome under another name, so this is something else.
                if any(each.is_just(trees[match.row]) for each in formulas if not each.is_its_own):
                    return
                if self._is_telling(form, formula, match) and (
                    edits := form.written(form.edits[match.row][0])
                ):
                    at, reason, used = (
                        self.statement.links[0].at,
                        Tried.NEARLY(match.what),
                        tuple(sorted(formula.used)),
                    )
                    yield Answer(
                        link=at, verdict="refuted", reason=reason, used=used, edits=edits, is_result=True
                    )
                    return

    def _is_telling(self, form: Form, formula: FormulaTried, match: Match) -> bool:
        (move, edited), outcome, values = form.edits[match.row], match.outcome, formula.values()
        # The words for a limit are also words for another case.
        is_loose = self.statement.is_loose and outcome is not Outcome.ASYMPTOTE
        # Transforms have many conventions.
        if form.collapses(edited, values) or (
            outcome is Outcome.TRANSFORM and form.is_a_variant(edited, values)
        ):
            return False
        if not self.is_another and (formula.is_its_own or (outcome in self.said and not is_loose)):
            letter = stem(subject(form.step.sides[0]) or "")
            is_named = (
                formula.is_its_own or self.operates or (outcome in _MARKED and letter in formula.letters)
            )
            return (is_named and not is_loose) or not form.is_a_multiple(edited, values)
        may_be_meant = formula.is_its_own or (self.may_be_unsaid and outcome is not Outcome.VALUE)
        is_striking = len(parts(form.tree)) >= _LEAST_UNSAID and move.kind in TELLING
        return may_be_meant and is_striking and not form.is_a_variant(edited, values)


def _is_a_name(head: Node) -> bool:
    return is_statistic(head) or (is_quantity(head) and not isinstance(head, Derivative))


def _origins(index: FactIndex, chain: Chain) -> Iterator[Fact]:
    """What its sentence cites, then the last formulas for its own symbol, the recent ones, and
    last the functions further back that have all its symbols.
    """
    (head, form), formula = chain.link(0).sides, index.formulas[chain.formula]
    near = index.chains[max(0, chain.number - 8 * _RECENT) : chain.number][::-1]
    near = [each for each in near if chain.place - each.place <= _RECENT]
    earlier = [
        each
        for each in index.with_head(head, chain)[:2]
        if index.formulas[each.formula].section == formula.section
    ]
    distant = [
        each
        for name in sorted(symbols(form))
        for each in index.mentioning(name, chain)
        if each.displayed
        and len(symbols(form)) > 1
        and symbols(form) <= each.symbols
        and variables_of(each.link(0).sides[0])
    ]
    for other in dict.fromkeys([*index.cited(cited(formula), chain), *earlier, *near, *distant]):
        relation = other.relation
        if relation is None or other.cues.denies or other.statement.link == "condition":
            continue
        left, right = relation.sides[0], relation.sides[-1]
        is_stated = set(relation.operators) <= {*_STATED} and ("=" in relation.operators or other.length == 1)
        is_a_formula = _is_a_name(left) and len(parts(right)) > _LEAST
        if (
            is_stated
            and is_a_formula
            and (left == head or other in near[:2] or symbols(right) & symbols(form))
        ):
            yield Fact(other, 0, other.length)


def _is_a_closed_form(step: Relation) -> bool:
    head, form = step.sides
    is_plain = not any(is_statistic(p) or is_decimal(p) for p in parts(form)) and not is_dear(form)
    return step.operators[0] in _STATED and is_plain and subject(head) not in symbols(form)


def _may_be_computed(left: Node) -> bool:
    """Whether the text's formulas may give it a value that takes some work. A rate in time is a model."""
    is_a_rate = isinstance(left, Derivative) and left.variable == Name(TIME)
    is_a_value = isinstance(left, Apply) and (left.primes or len(variables_of(left)) < len(children(left)))
    return not is_a_rate and bool(is_a_value or (not subject(left) and has_calculus(left)))


def pose(index: FactIndex, chain: Chain, judged: Judgements) -> Posed | None:
    links = [each for each in unsettled_links(chain, judged) if _is_a_closed_form(each.step)][:1]
    if not links or chain.statement.defines or (so_far := judged[chain][links[0].at]).status == "slip":
        return None
    (head, form), lead = links[0].step.sides, last_sentence(index.formulas[chain.formula].before).lower()
    is_named, is_another = links[0].at == 0 and _is_a_name(head), bool(_ANOTHER.search(lead))
    found = _origins(index, chain) if is_named and len(parts(form)) >= _LEAST else ()
    origins = [each for each in found if not is_another or each.relation.sides[0] == head][:_MOST_ORIGINS]
    is_exempt = any(each.answer.is_exempt for each in so_far.answers)
    formulas = [Relation((head, head), ("=",))] if _may_be_computed(head) and not is_exempt else []
    if not (origins or formulas) or (
        links[0].step.operators != ("=",) and ROUGH.search(words_of(index, chain))
    ):
        return None
    said = proposed(f"{lead} {to_text(head).lower()}{' approx' * (links[0].step.operators == ('~',))}")
    statement, facts = statement_of(index, chain, links, also=[each.relation for each in origins])
    may_be_unsaid = not (statement.is_loose or chain.is_worded_as_definition)
    is_telling = may_be_unsaid and len(parts(form)) >= _LEAST_UNSAID
    is_its_own = formulas or any(each.relation.sides[0] == head for each in origins)
    if not statement.may_convict or not (said or is_its_own or is_telling):
        return None
    sources = [Source.apart(each) for each in (*(fact.relation for fact in origins), *formulas)]
    obligation = Consequence(
        statement=replace(statement, sources=(*statement.sources, *sources)),
        origins=tuple(range(len(facts), len(facts) + len(sources))),
        said=said,
        may_be_unsaid=may_be_unsaid,
        is_another=is_another,
        operates=bool(_OPERATES.search(lead)),
    )
    return Posed(obligation, [*facts, *origins], SECONDS)
