r"""A step that no other check has settled is earlier equations, solved for another symbol or put together.

0 = a f''(x) + b f(x),   and later   f(x) = -\frac{a}{b} f''(x)
"""

from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from ...evaluation.balls.scalars import BITS, precision
from ...evaluation.kinks import has_kinks
from ...model.reading.chains import Chain, bounds_a_symbol, symbols
from ...model.reading.facts import FactIndex
from ...notation.queries import parts
from ...notation.tree import Derivative, Relation
from ...steps.outcome import Budget, OverBudget
from ..expected.points import Points
from ..expected.sources import StatedLink, unsettled_links
from ..expected.terms import NotClosed
from ..expected.values import Calculator
from ..following.likely_edits import TELLING
from ..obligations import Answer, Check, Judgements, Posed
from ..rearranging.attempt import Attempt
from ..rearranging.conviction import slip_of
from ..rearranging.pool import MOST_READINGS, ORDERS, Pool, pool_for
from . import expected_values

# The clock only ends what is stuck. What a link may spend is counted in nodes.
_SECONDS, _WORK = 10.0, 400_000
_MOST_GUESSES = 4


@dataclass(frozen=True)
class Rearrangement:
    """given: the definitions, which stay so unless they are confirmed or refuted.

    exempt: those that were found to be meant, and which only a premise could now convict.
    """

    links: tuple[StatedLink, ...]
    given: frozenset[int]
    exempt: frozenset[int]
    pool: Pool
    may_convict: bool

    def check(self) -> tuple[Answer, ...]:
        found: list[Answer] = []
        for link in self.links:
            # A wrong side fails in two links, and is reported once.
            may_convict = self.may_convict and all(each.verdict != "refuted" for each in found)
            with precision(BITS), suppress(OverBudget, NotClosed):
                found += filter(None, [self._answer(link, may_convict=may_convict)])
        return tuple(each for each in found if each.verdict != "doubted" or each.link not in self.given)

    def _answer(self, link: StatedLink, *, may_convict: bool) -> Answer | None:
        draws = Points(Calculator(Budget(_SECONDS, _WORK)))
        attempts = (Attempt(self.pool, link.at, *each, draws) for each in link.readings)
        first = next(attempts)
        if (found := first.agreement()) or first.fits or not may_convict:
            return found
        # Under a guess, an edit that drops a term or a factor would too often fit.
        guessed = filter(None, map(slip_of, map(first.under, first.supposed[:_MOST_GUESSES])))
        slip = slip_of(first) or next((each for each in guessed if _is_telling(each)), None)
        for flow in islice(first.flows(), 1):
            with suppress(NotClosed):
                solution = Attempt(self.pool, link.at, *link.readings[0], draws, flow)
                slip = None if solution.agreement() or solution.fits else slip or slip_of(solution)
        if slip is None or _renames_a_rate(link.step, slip) or (link.at in self.exempt and not slip.used):
            return None
        # Another reading is only asked whether it excuses a slip.
        return None if any(each.agreement() or each.fits for each in attempts) else slip


def _renames_a_rate(step: Relation, slip: Answer) -> bool:
    """After y = z, the rates of the two are still different atoms, so an edit from one to the other fits."""
    left, edited = step.sides[0], (edit.relation.sides[0] for edit in slip.edits)
    return isinstance(left, Derivative) and any(symbols(each) != symbols(left) for each in edited)


def _is_telling(slip: Answer) -> bool:
    return any(edit.kind in (*TELLING, "symbol") for edit in slip.edits)


def _pose(index: FactIndex, chain: Chain, judged: Judgements) -> Posed | None:
    own, cues = judged[chain], chain.cues
    # Where the sides were found to agree, the reason why that confirms nothing stands.
    links = [
        link
        for link in unsettled_links(chain, judged)
        if all(each.answer.verdict in ("unsettled", "doubted") for each in own[link.at].answers)
        if link.step.operators[0] in ("=", "~", *ORDERS) and not bounds_a_symbol(link.step)
        if link.at or not chain.statement.defines
    ]
    if not links:
        return None
    pool, facts = pool_for(index, chain, judged)
    is_read = pool.question.exhaustive and all(len(link.readings) <= MOST_READINGS for link in links)
    is_excused = cues.denies or cues.unusual or cues.loose or any(each.status == "slip" for each in own)
    # A jump or a kink would count as a free letter, though it may be just what selects a case.
    is_excused = is_excused or any(has_kinks(parts(link.step)) for link in links)
    given = frozenset(
        at for at, each in enumerate(own) if each.status == "given" and chain.is_worded_as_definition
    )
    exempt = frozenset(e.answer.link for link in own for e in link.answers if e.answer.is_exempt)
    obligation = Rearrangement(tuple(links), given, exempt, pool, is_read and not is_excused)
    return Posed(obligation, facts, _SECONDS * len(links))


CHECK = Check(_pose, after=expected_values.CHECKS[:1])
