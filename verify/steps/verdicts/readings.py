"""Which readings, other than the likeliest, may confirm a step."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ...notation.choices import Choice
from ...notation.queries import SYMBOLS, name_of, parts
from ...notation.tree import Call, Constant, Node, Number
from ...reasons import Plain
from ..outcome import Outcome
from ..reasons import Why

_OF_MATRICES = ("identity", "transpose")


def in_another_reading(
    held: Outcome, likeliest: Sequence[Node], other: Sequence[Node], choices: Iterable[Choice]
) -> Outcome:
    """The outcome of a step that held only when it was read as `other`, with these `choices`.

    What a symbol is, such as a function or a factor, is seldom written, and a wrong step hardly holds by
    such a misreading. So that is a guess. But another grouping of the same symbols is just what a lost
    bracket or power gives, and a constant read as a variable lets a premise be solved for it. With I or ^T
    read as a number, matrices commute.
    """
    taking = tuple(map(Plain.QUOTED, sorted(choice.words for choice in choices)))
    usual, taken = _symbols(likeliest), _symbols(other)
    lost = usual.keys() - taken.keys()
    if usual == taken or any(kind is Constant or name in _OF_MATRICES for kind, name in lost):
        reason = Why.UNLIKELY_READING(taking)
        return replace(held, verdict="unsupported", reason=reason, samples=(), conditions=(), guesses=())
    return replace(held, guesses=(*taking, *held.guesses))


def _symbols(trees: Sequence[Node]) -> Counter[tuple[type, object]]:
    found = Counter[tuple[type, object]]()
    for part in parts(*trees):
        if type(part) in (*SYMBOLS, Constant):
            found[type(part), (name_of(part), getattr(part, "primes", 0))] += 1
        elif type(part) is Call:
            found[Call, part.function] += 1
        elif type(part) is Number and part.value != 1:
            found[Number, part.value] += 1
    return found
