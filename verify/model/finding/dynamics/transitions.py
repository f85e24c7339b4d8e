"""Recognises jumps: arrows with their rates, the rows of a table, and functions such as T(n + 1 | n)."""

import re
from collections.abc import Iterator, Sequence

from ....notation.building import ONE, ZERO
from ....notation.queries import is_call, name_of, offset_of, parts, rewritten
from ....notation.schemes import may_be_a_scheme
from ....notation.tree import Apply, Call, Indexed, Name, Node, Relation, Sum, children, integer, substituted
from ...reading.chains import statements_in
from ..algebra import tidy
from ..text.naming import untimed
from ..text.passages import Passage, Passages
from ..text.prose import cue
from .motions import Motion

_BEFORE_A_RATE = re.compile(
    r"[&|]|\)?[,(]? ?(?:\w+ ){0,3}(?:at|with|has) (?:[\w-]+ ){0,3}(?:rate|propensity)(?: constant)?(?: of)?"
)
_INTERVAL = Name("Delta_t")
_TRANSITION = cue("rates?\\b|transition|jump|propensit|probabilit")
_CONTINUOUS = cue(r"rates?\b|unit (?:of )?time|propensit|continuous.time|master eq")
_BIRTH_AND_DEATH = re.compile(r"(?is)birth.*death|death.*birth")
_DIRECTIONS = {
    **dict.fromkeys(("lambda", "b", "B", "beta"), 1),
    **dict.fromkeys(("mu", "d", "D", "delta"), -1),
}
_ARROW_IN_A_NAME = re.compile(r"[A-Za-z]+_(\w+?)_(?:to_)?\1_(plus|minus)_(\d)")
_STATE_IN_A_NAME = re.compile(r"([A-Za-z]+)_([ijkn])((?:_up)?_(?:plus|minus))?")
_SIGN_IN_A_NAME = re.compile(r"(?:[TWwtPpqrR]|[oO]mega|lambda|Gamma)(?:_x)?(?:_up)?_(plus|minus)")


def transitions(passages: Passages) -> Iterator[Motion]:
    """Each has a call `reaction` as its tree. A "hop" has a probability for each step in place of a rate."""
    rated = dict(_with_rates_beside(passages))
    for cells, trees in rated.items():
        yield from (_jump(Passage(tree, cells[0], passages.place(cells[0]))) for tree in trees)
    taken = {at for cells in rated for at in cells}
    for passage in (each for each in passages.all if each.at not in taken):
        if is_call(passage.tree, "reaction"):
            text = passages.formulas[passage.at].text
            yield _jump(passage, is_hop="prob" in text and not _CONTINUOUS.search(text))
        elif passage.sign == "=" and (found := _function(passage, passages)):
            yield found


def _jump(passage: Passage, *, is_hop: bool = False) -> Motion:
    """A probability r Δt + o(Δt) is the rate r."""
    arrow = children(passage.tree)
    if _INTERVAL not in parts(*arrow[2:]):
        return Motion("hop" if is_hop else "jump", passage)
    rate = rewritten(arrow[2], lambda part: ZERO if is_call(part, "o", "O") else {_INTERVAL: ONE}.get(part))
    return Motion("jump", passage.saying(Call("reaction", (*arrow[:2], tidy(rate)))))


def _arrows(passages: Passages) -> dict[int, str]:
    """The text of each formula that may be an arrow. Under (ΔS, ΔI), a table's (-1, 1) is one too."""
    found, heads = {}, list[str]()
    for at, formula in enumerate(passages.formulas):
        entries = re.sub(r"\\[,;!]|\\left|\\right|[\s()]", "", formula.text).split(",")
        if formula.fault or formula.directive == "ignore":
            continue
        if may_be_a_scheme(formula.text):
            found[at] = formula.text.rstrip().rstrip(",")
        elif formula.display or all(each.startswith("\\Delta") for each in entries):
            heads = [] if formula.display else [each.removeprefix("\\Delta") for each in entries]
        elif len(entries) == len(heads) > 1 and all(re.fullmatch(r"[-+]?\d", each) for each in entries):
            after = (f"{head} {int(n):+}" if int(n) else head for head, n in zip(heads, entries, strict=True))
            found[at] = rf"({', '.join(heads)}) \to ({', '.join(after)})"
    return found


def _with_rates_beside(passages: Passages) -> Iterator[tuple[range, Sequence[Node]]]:
    """The arrows whose rate is another formula: in the next cell, in the one before, or after "at rate"."""
    arrows, gap, first = _arrows(passages), passages.prose.gap, None
    for last in arrows:
        first = last if first is None else first
        if last + 1 in arrows and gap(last).strip() in (",", "and"):
            continue
        cells, first = range(first, last + 1), None
        beside = [last + 1] if _BEFORE_A_RATE.fullmatch(gap(last).strip()) else []
        beside += [cells[0] - 1] if gap(cells[0] - 1).strip() in ("&", "|") else []
        own = (
            passages.formulas[at] for at in beside if 0 <= at < len(passages.formulas) and at not in arrows
        )
        if (rate := next(own, None)) and not rate.display:
            text = rf"{', '.join(arrows[at] for at in cells)} \quad \text{{at rate}} \quad {rate.text}"
            trees = [
                e.readings[0].tree for e in statements_in(text, passages.index.contexts[last]) if e.readings
            ]
            found = [each for tree in trees for each in (tree.arguments if is_call(tree, "and") else (tree,))]
            if reactions := [each for each in found if is_call(each, "reaction")]:
                yield cells, reactions


def _shift(state: Node, offset: int) -> Node:
    return Sum(((1, state), (1 if offset > 0 else -1, integer(abs(offset)))))


def _function(passage: Passage, passages: Passages) -> Motion | None:
    rate = passage.sides[-1]
    for side in passage.sides[:-1]:
        if found := _ends(side, passages, passage.at):
            break
    else:
        return None
    before, after, renamed = found
    words = passages.prose.sentence(passage.at, before=1, after=1)
    if before == after or not (_TRANSITION.search(words) or _INTERVAL in parts(rate)):
        return None
    is_hop = is_call(side, "prob") or not _CONTINUOUS.search(words)
    arrow = Call("reaction", tuple(substituted(each, renamed) for each in (before, after, rate)))
    return _jump(passage.saying(arrow), is_hop=is_hop)


def _state(parts: Sequence[Node]) -> Node:
    return parts[0] if len(parts) == 1 else Call("tuple", tuple(parts))


def _ordered(one: Sequence[Node], other: Sequence[Node]) -> tuple[Node, Node, dict[str, Node]] | None:
    """Of two states, the one that is left is written in plain letters."""
    for before, after in ((one, other), (other, one)):
        if len(before) == len(after) and all(isinstance(each, Name) for each in before):
            offsets = [offset_of(each) for each in after]
            if all(found and Name(found[0]) == own for found, own in zip(offsets, before, strict=True)):
                return _state(before), _state(after), {}
    return None


def _ends(side: Node, passages: Passages, at: int) -> tuple[Node, Node, dict[str, Node]] | None:
    """The states between which `side` is the rate, and the variable that a dummy letter stands for."""
    match side:
        case Call("prob", (Call("given", (Relation((later, after)), Relation((now, Name(dummy))))),)):
            found = _ordered([Name(dummy)], [after]) if _is_next(now, later) else None
            return found and (found[0], found[1], {dummy: Name(name_of(untimed(now)))})
        case Call("prob", (Relation((before, after), ("->",)),)) | Apply(
            _, (Relation((before, after), ("->",)),)
        ):
            return _ordered(
                *(each.arguments if is_call(each, "tuple") else [each] for each in (before, after))
            )
        case Apply(_, arguments, separators) if "|" in separators:
            cut = separators.index("|") + 1
            return _ordered(arguments[cut:], arguments[:cut])
        case Indexed(_, (one, other)) if one != other:
            return _ordered([one], [other])
        case Name(name) if found := _ARROW_IN_A_NAME.fullmatch(name):
            return (
                Name(found[1]),
                _shift(Name(found[1]), int(found[3]) * (1 if found[2] == "plus" else -1)),
                {},
            )
        case Name(name) if found := _STATE_IN_A_NAME.fullmatch(name):
            return _ends(Apply(found[1] + (found[3] or ""), (Name(found[2]),)), passages, at)
        case Apply(name, (Name() as state,)) | Indexed(name, (Name() as state,)) if state != Name("t"):
            if sign := _SIGN_IN_A_NAME.fullmatch(name):
                return state, _shift(state, 1 if sign[1] == "plus" else -1), {}
            is_count = state.name in ("n", "k") and name in _DIRECTIONS
            if is_count and _BIRTH_AND_DEATH.search(passages.prose.sentence(at)):
                return state, _shift(state, _DIRECTIONS[name]), {}
    return None


def _is_next(now: Node, later: Node) -> bool:
    if not (isinstance(now, Indexed | Apply) and isinstance(later, Indexed | Apply)):
        return False
    if isinstance(later, Apply) and _INTERVAL in parts(later):
        return later.function == name_of(now)
    one, other = (
        offset_of((each.arguments if isinstance(each, Apply) else each.indices)[-1]) for each in (now, later)
    )
    return bool(one and other and one[0] == other[0] and other[1] == one[1] + 1)
