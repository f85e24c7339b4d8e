"""Gathers what a manuscript says of one symbol of a model, and judges how it is meant."""

import re
from collections.abc import Iterator

from ...notation.building import ONE, symbol
from ...notation.queries import SYMBOLS, constant_value, is_call, mentioned, name_of, parts, rewritten
from ...notation.tree import Apply, Call, Derivative, Indexed, Matrix, Name, Node, Relation
from .draft import Draft, Nearness
from .randomness.worded import Wording
from .text.naming import at_present, indices_of, is_dated, stands_for
from .text.passages import Passage, Passages, stem
from .text.prose import cue

_MOST_PARTS = 20
_FOR_GOOD = cue(
    r"we (?:\w+ )?(?:set|take|fix|choose|put|work)\b|without (?:any )?loss|w\.?l\.?o\.?g|units"
    r"|throughout|henceforth"
    r"|from (?:now|here) on|in what follows|hereafter|rescal"
)
_IN_PASSING = cue(r"fig|simulat|numeric|example|illustrat|plot|instance|first\b|case|if\b|when\b")
_NAMES_IT = re.compile(r"(?:is|are|denotes?|being|be|measures?|stands for)\b|,? the\b")
_NAMED_BY = re.compile(r"\b(?:the|an?|its|their)(?: [\w-]+){1,4}(?: is| are)?,? $", re.IGNORECASE)
_INTRODUCES = cue(r"where\b|here\b|in terms of|rescal|dimensionless|introduc|setting|writing")
_A_CONDITION = cue(
    r"(?:at|when|if|for|until|threshold|bifurcation|point|case|line|condition|limit)(?: is)? $"
)


def said_of(member: Name | Indexed, draft: Draft, *, loosely: bool = False) -> list[Passage]:
    """The relations about it in the model's names, and its sentences as relations, the nearest first.

    `loosely` takes its letter with any indices for the symbol itself.
    """
    passages = draft.passages
    worded = Wording(passages, draft.naming, member).passages()
    if isinstance(member, Name):
        # What is said of the matrix J is not said of the number J in its variance.
        worded = [each for each in worded if not _is_of_a_matrix(each, member, draft)]
    said = draft.setting.ranked([*_written(member, draft, loosely), *worded])
    # A family and its bare letter are two symbols, though a matrix may be given its law with no indices.
    drawn = [each for each in said if each.sign == "sim" and isinstance(each.sides[0], Name | Indexed)]
    is_apart = isinstance(member, Name) or any(
        indices_of(each.sides[0]) and Name(member.name) in parts(each.sides[1]) for each in drawn
    )
    namesakes = [each for each in drawn if bool(indices_of(each.sides[0])) != bool(indices_of(member))]
    return [each for each in said if not (is_apart and each in namesakes)]


def _is_of_a_matrix(passage: Passage, member: Name, draft: Draft) -> bool:
    moving = parts(*(each.right for each in draft.dynamics))
    is_a_family = any(isinstance(part, Indexed) and part.name == member.name for part in moving)
    return is_a_family and "matri" in draft.passages.prose.sentence(passage.at)


def _written(member: Name | Indexed, draft: Draft, loosely: bool) -> Iterator[Passage]:
    name, naming = member.name, draft.naming
    # A bar is an average, unless the dynamics have the barred symbol as one of their own.
    needed = mentioned(*(each.right for each in draft.dynamics))

    def own(part: Node) -> Node | None:
        return member if isinstance(part, SYMBOLS) and stem(name_of(part)) == name else None

    def barred(part: Node) -> Node | None:
        is_mean = isinstance(part, Indexed) and (part.name, len(part.indices)) == (
            f"{name}_bar",
            len(indices_of(member)),
        )
        return (
            Call("mean", (Indexed(name, indices_of(part)),))
            if is_mean and name_of(part) not in needed
            else None
        )

    def translated(tree: Node, source: Passage) -> Node:
        subscripts = (index for part in parts(*source.sides[:-1]) for index in indices_of(part))
        letters = set(mentioned(*subscripts)) - {naming.time} if indices_of(member) else ()
        tree = tree if source.is_supplied else naming.translated(tree, letters)
        tree = rewritten(tree, own if loosely else barred)
        return _numbered(tree, name, source) if isinstance(member, Name) else tree

    for each in filter(draft.setting.is_in_reach, draft.passages.about(name)):
        lefts = [translated(side, each) for side in each.sides[:-1] if is_short(side)]
        if not {name, f"{name}_bold"} & set(mentioned(*lefts)):
            continue
        tree = translated(each.tree, each)
        dated = [part for part in parts(*lefts) if is_dated(part) and part.function == name]
        if any(part is lefts[0] and at_present(part) != part for part in dated):
            draft.dated.add(name)
        is_at_other_times = any(at_present(part) == part for part in dated)
        if is_at_other_times and draft.kind == "step" and each.sign == "sim":
            tree = rewritten(tree, lambda part: _undated(part, name))
        yield each.saying(tree if is_at_other_times and draft.kind == "rate" else at_present(tree))


def is_short(side: Node) -> bool:
    """Whether it could be a symbol or a moment. A long paper's other sides are not worth translating."""
    return len(parts(side)) <= _MOST_PARTS and not isinstance(side, Derivative | Matrix)


def _undated(node: Node, name: str) -> Node | None:
    return symbol(name, node.indices) if isinstance(node, Apply) and node.function == name else None


def _numbered(tree: Node, name: str, source: Passage) -> Node:
    """What is said of xi_i, or of xi_i and xi_j with a Kronecker delta, as said of xi_1 alone."""
    general = [each for each in mentioned(tree) if stands_for(each, name)]
    letters = [Name(each.rpartition("_")[2]) for each in general]
    if not general or (general[1:] and not any(is_call(part, "kronecker") for part in parts(source.tree))):
        return tree

    def own(part: Node) -> Node | None:
        if isinstance(part, Name | Apply) and name_of(part) in general:
            return Name(name) if isinstance(part, Name) else Apply(name, part.arguments)
        return ONE if is_call(part, "kronecker") and {*part.arguments} == {*letters} else None

    return rewritten(tree, own)


def is_a_definition(passage: Passage, draft: Draft) -> bool:
    """Whether an equation for a number says what that is, and is no result, condition or example."""
    chain, prose = passage.chain, draft.passages.prose
    if chain is None or (draft.setting.is_labelled and draft.setting.nearness(passage) == Nearness.NAMED):
        return True
    if (
        constant_value(passage.sides[-1]) is not None
        or chain.is_aside
        or _A_CONDITION.search(prose.lead(passage.at))
    ):
        return False
    if chain.is_worded_as_definition or draft.setting.first <= passage.at <= draft.setting.last:
        return True
    lead = prose.lead(passage.at)
    return bool(_NAMES_IT.match(prose.gap(passage.at)) or _NAMED_BY.search(lead) or _INTRODUCES.search(lead))


def gives_a_value(passage: Passage, member: Node, passages: Passages) -> bool:
    """Whether it sets a parameter to a number for good, as a choice of units does."""
    tree = passage.tree
    if (
        not isinstance(tree, Relation)
        or set(tree.operators) != {"="}
        or constant_value(tree.sides[-1]) is None
    ):
        return False
    words = passages.prose.sentence(passage.at)
    return member in tree.sides and bool(_FOR_GOOD.search(words)) and not _IN_PASSING.search(words)
