"""Finds where the text changes a model without stating its dynamics again: another law, start or function."""

from collections.abc import Iterator

from ...notation.queries import SYMBOLS, name_of
from ...notation.tree import Apply, Indexed, Law, Name
from .course import stated_starts
from .draft import Draft, is_general, key_of
from .randomness.laws import is_of_a_law, mirror_sign
from .sayings import gives_a_value, said_of
from .text.passages import Passage
from .text.prose import cue

_CHANGES = cue(r"now\b|instead|case|suppose|let\b|take|choose|consider|if\b|when\b|for\b|assum|replac")
_SUPPOSES = cue(r"if\b|when\b|for\b|case|example")


def turns(draft: Draft) -> list[Passage]:
    """The passages after the model that may state a variant of it, in reading order."""
    passages, setting = draft.passages, draft.setting
    used = {each.at for each in draft.used}
    found = [*_restatements(draft), *stated_starts(draft)] if draft.variables else [*_restatements(draft)]
    later = (each for each in found if setting.last < each.at < setting.stop and each.at not in used)
    by_sentence = {
        passages.prose.sentence(each.at): each for each in sorted(later, key=lambda each: -each.at)
    }
    return sorted((each for each in by_sentence.values() if not each.is_supplied), key=lambda each: each.at)


def _restatements(draft: Draft) -> Iterator[Passage]:
    prose = draft.passages.prose
    stated = [
        each.left
        for each in draft.equations
        if isinstance(each.left, Name | Indexed) and is_general(each.left)
    ]
    for member in (*dict.fromkeys(stated), *map(Name, (*draft.parameters, *draft.functions))):
        is_parameter = member.name in draft.parameters and isinstance(member, Name)
        for each in said_of(member, draft):
            left, right = each.sides[:2]
            is_changed = bool(_CHANGES.search(prose.lead(each.at)))
            is_defined = (
                each.sign == "="
                and isinstance(left, SYMBOLS)
                and key_of(left) == key_of(member)
                and is_general(left)
            )
            if is_parameter:
                is_drawn = is_changed and isinstance(right, Law) and is_of_a_law(each, member)
                yield from [each] if is_drawn or gives_a_value(each, member, draft.passages) else []
            elif isinstance(right, Law) and is_of_a_law(each, member):
                yield from [each] if right.parameters or is_changed else []
            elif (
                mirror_sign(each, member)
                or (is_changed and (is_defined or is_of_a_law(each, member)))
                or (
                    is_defined
                    and isinstance(left, Apply)
                    and name_of(left) in draft.functions
                    and not left.primes
                )
            ):
                yield each


def is_passing(turn: Passage, draft: Draft) -> bool:
    """Whether it is a special case, which the text leaves with its section."""
    return bool(_SUPPOSES.search(draft.passages.prose.lead(turn.at)))
