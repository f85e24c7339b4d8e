"""After a step fails, the smallest edits that make it hold."""

from collections.abc import Iterable, Iterator, Sequence
from heapq import merge

from ...notation.tree import Relation, names, replaced
from ...slips.edits import moves
from ...slips.edits.neighbours import Edit, alterations, cost_of, realised
from ...slips.edits.omissions import gaps
from .arithmetic.balls import BITS, NoValue, Trouble, Unknown, precision
from .decision import decide_link
from .outcome import Budget, OutOfTime, Setting
from .structure.patterns import links
from .structure.preparation import prepared
from .trial import Trial

# Work, in nodes evaluated, for screening the edits of one step.
_WORK = {True: 250_000, False: 600_000}
_PIECES = 14
_ALTERNATIVE = 1.2


def repairs(
    step: Relation,
    premises: Sequence[Relation] = (),
    setting: Setting | None = None,
    most: int = 3,
    among: Iterable[moves.Move] | None = None,
) -> list[Edit]:
    """Edits of `step`, simplest first, each of which holds. An inequality gets none: any looser one fits.

    `among` are the only edits to try, simplest first.
    """
    setting = setting or Setting()
    budget = Budget(setting.seconds)
    found: list[Edit] = []
    if len(links(step)) > 1 or step.operators[0] not in ("=", "~", "propto"):
        return found
    _, trial = decide_link(step, premises, setting, budget)
    if trial is None or not trial.failed:
        return found
    last = budget.work + _WORK[setting.lenient]
    try:
        with precision(BITS):
            for move in _moves(step, trial) if among is None else among:
                if (
                    budget.work > last
                    or len(found) == most
                    or (found and cost_of(move) > found[0].cost + _ALTERNATIVE)
                ):
                    break
                edited = replaced(step, move.site.path, move.node)
                if not _passes_screen(edited, step, premises, trial):
                    continue
                if decide_link(edited, premises, setting, budget)[0].verdict == "holds":
                    known = [edit.relation for edit in found]
                    found += [edit for edit in realised(step, [move]) if edit.relation not in known]
    except OutOfTime:
        pass
    return found


def _moves(step: Relation, trial: Trial) -> Iterator[moves.Move]:
    places = moves.sites(step)
    symbols = [name for name in names(step) if name not in trial.plan.roles.indices - trial.plan.roles.counts]
    yield from merge(
        sorted(alterations(step, places, symbols, ()), key=cost_of), _omissions(places, symbols), key=cost_of
    )


def _omissions(places: Sequence[moves.Site], symbols: Sequence[str]) -> Iterator[moves.Move]:
    yield from sorted(
        (
            gap.filled(piece, sign)
            for gap in gaps(places, symbols[:6], ())
            for piece in sorted(gap.pieces, key=lambda p: p.surcharge)[:_PIECES]
            for sign in (1, -1)
        ),
        key=cost_of,
    )


def _passes_screen(edited: Relation, step: Relation, premises: Sequence[Relation], trial: Trial) -> bool:
    """Whether the edit holds in the worlds where the step failed."""
    tree = edited if trial.step is step else prepared(edited, premises)[0]
    screen = Trial(trial.plan, tree) if trial.method or trial.signs else trial
    own, screen.step = screen.step, tree
    try:
        return all(screen.judge(finding.world).holds for finding in trial.failed[:2])
    except (NoValue, Trouble, Unknown, RecursionError, TypeError, ValueError, AttributeError):
        return False
    finally:
        screen.step = own
