"""After a step fails, the smallest edits that make it hold."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from math import gcd, nan
from typing import Any

from ..edits import moves
from ..edits.moves import Move
from ..edits.neighbours import Edit, alterations, cost_of, realised
from ..edits.omissions import Gap, Insertion, gaps
from ..edits.restorations import of_matrices
from ..evaluation.balls.scalars import BITS, CannotEvaluate, Imprecise, NoValue, acb, precision
from ..notation.printing import to_text
from ..notation.queries import BINDERS, constant_value, is_call, is_infinite, links, mentioned, parts
from ..notation.tree import (
    Call,
    Integral,
    Name,
    Node,
    Number,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    children,
    integer,
    names,
    replaced,
)
from ..problem.scope import Undefined
from .decision import decide_link
from .outcome import Budget, OverBudget, Setting
from .point import Env, RandomPoint
from .structure.preparation import prepared
from .trial import Trial
from .verdicts.confirmation import is_idle

_REPAIRED = ("=", "~", "propto")
# Work, in nodes evaluated, for screening the edits of one step.
_WORK = 200_000
# Confirming an edit may take so many times the work of refuting the step.
_CONFIRMING = 6
# So many pieces are tried wherever one may have been lost. Another has to close the gap to this share.
_PIECES, _SAME = 14, 1e-9
# How much less simple than the best repair an alternative may be.
_ALTERNATIVE = 0.45
# The right side is the new part of a step, and what is summed or integrated is usually copied.
_LEFT_SIDE, _INSIDE = 0.5, 0.3
# Where one value of the step is more work than this, edits inside its integrals wait for all the others.
_DEAR = 2000


def repairs(
    step: Relation,
    premises: Sequence[Relation] = (),
    setting: Setting | None = None,
    most: int = 3,
    among: Iterable[Move] | None = None,
) -> list[Edit]:
    """Edits of `step`, simplest first, each of which holds. An inequality gets none: any looser one fits.

    `among` are the only edits to try, simplest first.
    """
    setting = setting or Setting()
    budget = Budget(setting.seconds, setting.work)
    if len(links(step)) > 1 or step.operators[0] not in _REPAIRED:
        return []

    def mended(edited: Relation) -> Trial | None:
        # Few edits pass the screen, and those that do are judged at more points than a step that fails.
        budget.most = max(budget.most, min(budget.work + _CONFIRMING * judged, most_in_all))
        outcome, trial = decide_link(edited, premises, setting, budget)
        return trial if outcome.fits else None

    _, trial = decide_link(step, premises, setting, budget)
    judged, most_in_all = budget.work, budget.most + _CONFIRMING * budget.work
    return confirmed_edits(step, premises, trial, mended, most, among) if trial else []


def confirmed_edits(
    step: Relation,
    premises: Sequence[Relation],
    trial: Trial,
    confirm: Callable[[Relation], Trial | None],
    most: int = 3,
    among: Iterable[Move] | None = None,
) -> list[Edit]:
    """The edits that hold where `trial` failed, and for which `confirm` gives a trial that held."""
    if not trial.failed or step.operators[0] not in _REPAIRED:
        return []
    budget, screen = trial.plan.budget, _Screen(step, premises, trial)
    last = budget.work + _WORK
    found: list[tuple[float, Edit]] = []
    with suppress(OverBudget), precision(BITS):
        for cost, move in _candidates(step, trial) if among is None else ((cost_of(m), m) for m in among):
            dear = cost > found[0][0] + _ALTERNATIVE if found else False
            if budget.work > last or dear or sum(not _is_clumsy(step, edit) for _, edit in found) == most:
                break
            edited = replaced(step, move.site.path, move.node)
            if (
                _is_absurd(step, edited)
                or not screen.passes(edited)
                or any(edited == edit.relation for _, edit in found)
            ):
                continue
            if (mended := confirm(edited)) and not _is_accidental(mended, move):
                # An edit that only reorders factors changes nothing for numbers, so `realised` drops it.
                change = move.wording.format(*map(to_text, move.quoted))
                edits = realised(step, [move]) or [
                    Edit(edited, move.kind, change, move.site.path, cost_of(move))
                ]
                found.append((cost, edits[0]))
    edits = [edit for _, edit in found if not _is_clumsy(step, edit)] or [edit for _, edit in found[:1]]
    # If several numbers would do in one place, that place is not what is wrong.
    places = Counter(edit.path for edit in edits if edit.kind == "coefficient")
    return [edit for edit in edits if edit.kind != "coefficient" or places[edit.path] == 1]


def _is_accidental(mended: Trial, move: Move) -> bool:
    """Whether the edited part makes no difference, as when it multiplies a zero."""
    written = (
        move.site.path and mentioned(move.node) and any(part is move.node for part in parts(mended.step))
    )
    if not written or mended.method or integer(0) in mended.step.sides:
        return False
    with precision(BITS):
        return is_idle(mended, move.node)


def _is_absurd(step: Relation, edited: Relation) -> bool:
    """Whether the edit writes what no author would."""
    return sum(map(_says_nothing, parts(edited))) > sum(map(_says_nothing, parts(step)))


def _is_clumsy(step: Relation, edit: Edit) -> bool:
    """Whether the edit is a roundabout way to write something, such as 2/4 or 2^2. It is a last resort."""
    return sum(map(_is_unreduced, parts(edit.relation))) > sum(map(_is_unreduced, parts(step)))


def _is_unreduced(node: Node) -> bool:
    if type(node) is Power:
        return type(node.base) is Number and type(node.exponent) is Number
    if type(node) is not Product:
        return False
    flat = [
        (a * b, part) for a, factor in node.factors for b, part in getattr(factor, "factors", ((1, factor),))
    ]
    above, below = ([f.value for way, f in flat if way == own and type(f) is Number] for own in (1, -1))
    inverted = any(way < 0 and type(f) is Power and (constant_value(f.exponent) or 0) < 0 for way, f in flat)
    shared = any(gcd(a.numerator, b.numerator) > 1 for a in above for b in below)
    return inverted or shared or 1 in below or len(below) > 1 or len([x for x in above if x != 1]) > 1


def _says_nothing(node: Node) -> bool:
    match node:
        case Product(((1, above), (-1, below))):
            return above == below
        case Sum(((1, first), (-1, second))):
            return first == second
        case Call("ln" | "log", (Number(value),)):
            return value == 1
        case Integral(_, _, lower, upper):
            return lower is not None and lower == upper
        case Reduction(_, body, variable) if variable not in mentioned(body):
            return True
        case Reduction(_, _, _, lower, Sum(((-1, upper),))):
            return lower is not None and (constant_value(lower) or 0) >= 0 and not is_infinite(upper)
        case Call("transpose", (Power(Name(), Number()),)):
            return True
    return False


def _candidates(step: Relation, trial: Trial) -> Iterator[tuple[float, Move]]:
    roles, places = trial.plan.roles, moves.sites(step)
    nodes = {site.path: site.node for site in places}
    stated = mentioned(*roles.trees[1:]) if roles.setting.policy.premises.lend_symbols else ()
    symbols = list(dict.fromkeys([*names(step), *(n for n in stated if n not in roles.variables)]))
    symbols = [name for name in symbols if name not in roles.indices - roles.counts]

    def cost(move: Move) -> float:
        path = move.site.path
        inside = any(_is_calculus(nodes.get(path[:end])) for end in range(1, len(path)))
        penalty = 3 if trial.cost > _DEAR else _INSIDE
        return cost_of(move) + _LEFT_SIDE * (path[:1] == (0,)) + inside * penalty

    @cache
    def value_of(piece: Node) -> complex:
        with suppress(NoValue, Imprecise, CannotEvaluate, Undefined):
            return complex(trial.failed[0].point.number_of(piece, {}))
        return nan

    lost = (
        gap.filled(piece, sign)
        for gap in gaps(places, symbols[:6], ())
        if gap.site.node != integer(1) or len(gap.site.path) > 1
        for piece in _likely_pieces(gap, trial, value_of)
        for sign in (1, -1)
    )
    turned = of_matrices(places, {name for name, _ in roles.shapes.of})
    ranked = [(cost(move), move) for move in (*alterations(step, places, symbols, ()), *turned, *lost)]
    return iter(sorted(ranked, key=lambda pair: pair[0]))


def _likely_pieces(gap: Gap, trial: Trial, value_of: Callable[[Node], complex]) -> list[Insertion]:
    """The simplest pieces. What a whole side has lost has a known value, so it is sought among them all."""
    pieces = sorted(gap.pieces, key=lambda piece: piece.surcharge)
    failure, setting = trial.failed[0], trial.plan.roles.setting
    if len(gap.site.path) > 1 or trial.method or {type(failure.left), type(failure.right)} != {acb}:
        return pieces[:_PIECES]
    left, right = complex(failure.left), complex(failure.right)
    allowed = setting.atol + (setting.rtol + _SAME) * max(abs(left), abs(right))

    def fits(x: complex) -> bool:
        pairs = (left, right), (right, left)
        return any(abs((a + x if gap.kind == "term" else a * x) - b) <= allowed for a, b in pairs)

    return [*pieces[:_PIECES], *(piece for piece in pieces[_PIECES:] if fits(value_of(piece.node)))]


def _is_calculus(node: Node | None) -> bool:
    return type(node) in BINDERS or (node is not None and is_call(node, "mean", "var"))


class _Screen:
    """Tries an edit at the points where the step failed, without evaluating again what it leaves alone."""

    def __init__(self, step: Relation, premises: Sequence[Relation], trial: Trial) -> None:
        self.premises, self.is_as_written = premises, trial.step is step
        self.trial = Trial(trial.plan, trial.step)
        self.points: list[RandomPoint] = [finding.point for finding in trial.failed[:2]]
        shared = {id(part) for part in parts(step) if children(part)}
        for point in self.points if not trial.signs else ():
            point.value = _remembering(point, shared)  # pyright: ignore[reportAttributeAccessIssue]

    def passes(self, edited: Relation) -> bool:
        self.trial.step = edited if self.is_as_written else prepared(edited, self.premises)[0]
        try:
            return all(self.trial.judge(point).holds for point in self.points)
        except (
            NoValue,
            Imprecise,
            CannotEvaluate,
            RecursionError,
            TypeError,
            ValueError,
            AttributeError,
            IndexError,
            Undefined,
        ):
            # An edit may well be nonsense, such as the logarithm of a vector.
            return False


def _remembering(point: RandomPoint, shared: set[int]) -> Any:
    known: dict[int, Any] = {}

    def value(node: Node, env: Env) -> Any:
        if env or id(node) not in shared:
            return RandomPoint.value(point, node, env)
        if id(node) not in known:
            known[id(node)] = RandomPoint.value(point, node, env)
        return known[id(node)]

    return value
