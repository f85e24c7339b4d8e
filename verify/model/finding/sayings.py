"""Gathers what a manuscript says of one symbol of a model, and judges how it is meant."""

import re
from collections.abc import Iterator

from ...notation.queries import SYMBOLS, constant_value, mentioned, name_of, parts, rewritten
from ...notation.tree import Apply, Indexed, Name, Node, Relation, names
from .draft import Draft, Nearness
from .randomness.worded import Wording
from .text.naming import at_present, indices_of, is_dated, symbol
from .text.passages import Passage, Passages, stem
from .text.prose import cue

_FOR_GOOD = cue(
    r"we (?:\w+ )?(?:set|take|fix|choose|put|work)\b|without (?:any )?loss|w\.?l\.?o\.?g|units"
    r"|throughout|henceforth"
    r"|from (?:now|here) on|in what follows|hereafter|rescal"
)
_IN_PASSING = cue(r"fig|simulat|numeric|example|illustrat|plot|instance|first\b|case|if\b|when\b")
_NAMES_IT = re.compile(r"(?:is|are|denotes?|being|be|measures?|stands for)\b|,? the\b")
_NAMED_BY = re.compile(r"\b(?:the|an?|its|their)(?: [\w-]+){1,4}(?: is| are)?,? $", re.IGNORECASE)
_INTRODUCES = cue(r"where\b|here\b|in terms of|rescal|dimensionless|introduc")
_A_CONDITION = cue(
    r"(?:at|when|if|for|until|threshold|bifurcation|point|case|line|condition|limit)(?: is)? $"
)


def said_of(member: Name | Indexed, draft: Draft, *, loosely: bool = False) -> list[Passage]:
    """The relations about it in the model's names, and its sentences as relations, the nearest first.

    `loosely` takes its letter with any indices for the symbol itself.
    """
    passages = draft.passages
    worded = Wording(passages, draft.naming, member).passages()
    return draft.setting.ranked([*_written(member, draft, loosely), *worded])


def _written(member: Name | Indexed, draft: Draft, loosely: bool) -> Iterator[Passage]:
    name = member.name
    about = draft.passages.about(name)
    for each in about:
        own = [
            part
            for part in parts(*each.sides[:-1])
            if isinstance(part, SYMBOLS) and stem(name_of(part)) == stem(name)
        ]
        subscripts = {
            letter
            for part in parts(*each.sides[:-1])
            for index in indices_of(part)
            for letter in names(index)
        }
        letters = subscripts - {draft.naming.time} if indices_of(member) and own else ()
        tree = each.tree if each.is_supplied else draft.naming.translated(each.tree, letters)
        if loosely:
            tree = rewritten(
                tree,
                lambda part: member if isinstance(part, SYMBOLS) and stem(name_of(part)) == name else None,
            )
        if isinstance(member, Name) and name[-1].isdigit():
            tree = _numbered(tree, name)
        is_pair_of_times = any(
            is_dated(part) and part.function == name and at_present(part) == part for part in parts(tree)
        )
        if is_dated(left := tree.sides[0]) and left.function == name and at_present(left) != left:  # pyright: ignore[reportAttributeAccessIssue]
            draft.dated.add(name)
        tree = tree if is_pair_of_times and draft.kind == "rate" else at_present(tree)
        if draft.kind == "step" and name not in draft.naming.variables and is_pair_of_times:
            tree = rewritten(tree, lambda part: _undated(part, name)) if each.sign == "sim" else tree
        if {name, f"{name}_bold"} & set(mentioned(*tree.sides[:-1])):  # pyright: ignore[reportAttributeAccessIssue]
            yield each.saying(tree)


def _undated(node: Node, name: str) -> Node | None:
    return symbol(name, node.indices) if isinstance(node, Apply) and node.function == name else None


def _numbered(tree: Node, name: str) -> Node:
    """What is said of xi_i and xi_j, as said of xi_1 alone."""
    family, _, number = name.rpartition("_")

    def own(part: Node) -> Node | None:
        if isinstance(part, Name | Apply) and (found := re.fullmatch(r"(.+)_[ij]", name_of(part))):
            renamed = f"{found[1]}_{number}"
            return Name(renamed) if isinstance(part, Name) else Apply(renamed, part.arguments)
        return Name("i") if part == Name("j") else None

    return rewritten(tree, own) if f"{family}_i" in mentioned(tree) else tree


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
