r"""A display is what its sentence says was done to an earlier formula, though no equation says so.

    \Pi = p L^a - w L.   The first-order condition is   w = a p L^{a - 1}.

Words only propose the operation. A match holds, and a mismatch is a slip only if one small edit mends it.
So is a formula that differs from its repetition in a proof or an appendix.
"""

from dataclasses import dataclass, replace
from itertools import islice

from ...edits.neighbours import Edit
from ...model.reading.chains import Chain
from ...model.reading.facts import FactIndex, Option
from ...model.reading.prose.cues import Cues
from ...notation.tree import Relation
from ...reasons import Because
from ..following.exemptions.of_edits import is_overall
from ..following.likely_edits import TELLING
from ..following.links import STUCK_SECONDS
from ..following.question import Attempt, Question
from ..obligations import Answer, Check, Judgements, Posed
from ..operations import proposals
from . import follows

_MOST_PROPOSALS = 6


class Restated(Because):
    DIFFERS = "Its proof states it otherwise, and one of the two is wrong. {}"
    ELSEWHERE = "The manuscript states the same formula otherwise, and one of the two is wrong. {}"


@dataclass(frozen=True)
class Operated:
    """`exact` are the premises that can confirm it, `later` its proofs, and `copies` its repetitions."""

    question: Question
    exact: frozenset[int]
    later: frozenset[int]
    copies: frozenset[int]

    def check(self) -> tuple[Answer, ...]:
        (found,) = follows.Follows(self.question).check()
        used = set(found.used)
        if found.verdict == "confirmed" and used and used <= self.exact:
            return (found,)
        if used & self.copies:
            # Another model may well have a term or a factor more.
            is_telling = found.edits and found.edits[0].kind in (*TELLING, "symbol", "bracket")
            reason, rivals = Restated.ELSEWHERE(found.reason), tuple(used - self.later)
            return (replace(found, rivals=rivals, reason=reason),) if is_telling else ()
        is_mended = found.edits and not any(map(self._is_open_to_choice, found.edits))
        if found.verdict != "refuted" or not (is_mended and used):
            return ()
        reason = Restated.DIFFERS(found.reason) if used & self.later else found.reason
        return (replace(found, rivals=(), reason=reason),)

    def _is_open_to_choice(self, edit: Edit) -> bool:
        """Whether it is no small edit, or only scales a new symbol, as a force is minus a derivative."""
        step = self.question.options[0].relation
        is_named = any(each[0].relation.sides[0] == step.sides[0] for each in self.question.premises)
        is_scaled = edit.kind in ("sign", "coefficient") and is_overall(step, edit)
        return edit.kind == "derived" or (is_named and is_scaled)


def _pose(index: FactIndex, chain: Chain, judged: Judgements) -> Posed | None:
    cues = chain.cues
    if judged[chain][0].status not in ("open", "given") or cues.denies or chain.statement.link == "condition":
        return None
    found = list(islice(proposals(index, chain, judged), _MOST_PROPOSALS))
    owners = [each for each in found for _ in each.equations]
    if not found:
        return None
    steps = (Relation(chain.link(0, at).sides, ("=",)) for at in range(len(chain.relations)))
    copies = frozenset(at for at, each in enumerate(owners) if each.repeats)
    positions = iter(range(len(owners)))
    question = Question(
        options=tuple(map(Option, steps)),
        exhaustive=chain.readings[0].exhaustive,
        attempts=(
            tuple(Attempt("rearranges", tuple(islice(positions, len(each.equations)))) for each in found),
        ),
        premises=tuple((Option(equation),) for each in found for equation in each.equations),
        matrices=chain.matrices & {*chain.symbols, ""},
        cues=Cues(
            approximates=cues.approximates and chain.link(0).operators != ("~",) and not copies,
            supposes=cues.supposes,
            changes_case=cues.supposes,
            departs=cues.supposes,
            loose=cues.loose,
        ),
        defines=chain.statement.defines,
        cited=frozenset(range(len(owners))),
    )
    exact = frozenset(at for at, each in enumerate(owners) if each.exact)
    sources = [each.source for each in owners]
    later = frozenset(at for at, each in enumerate(sources) if each.chain.number > chain.number)
    return Posed(Operated(question, exact, later, copies), sources, 7 * STUCK_SECONDS)


CHECK = Check(_pose, after=(follows.CHECK,))
