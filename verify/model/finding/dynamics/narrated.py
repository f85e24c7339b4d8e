"""Reads a process of one count that is told in words, as in "each cell divides at rate b"."""

import re
from collections.abc import Iterator

from ....notation.building import ONE, plus, times
from ....notation.queries import SYMBOLS, difference, name_of
from ....notation.tree import Call, Indexed, Law, Name, Node, Relation, names
from ..text.naming import flat_name, indices_of
from ..text.passages import Passage, Passages
from ..text.prose import MATH, cue, positions_in
from .motions import Motion

# What a verb does to the count, and whether its rate is that of each individual.
_VERBS = {
    r"(?:increases|goes up|grows) by (?:one|1)|(?:wins|gains) one": (1, False),
    r"(?:decreases|goes down|falls|drops) by (?:one|1)|loses one": (-1, False),
    r"produced|created|made|synthesi[sz]ed|transcribed|arrives?|immigrates?": (1, False),
    r"divides?|reproduces?|gives? birth|splits? in two": (1, True),
    r"dies?|degraded|degrades?|decays?": (-1, True),
}
_HOW_OFTEN = rf"(?:(?:at|with) (?:[a-z-]+ ){{0,3}}rate(?: of)?|with (probability)) ({MATH})"
_EVENTS = {
    cue(rf"(?:{verb})(?: unit| each| independently)? {_HOW_OFTEN}"): does for verb, does in _VERBS.items()
}
_ANY_EVENT = cue(rf"(?<!extinct )(?<!fixes )(?<!out ){_HOW_OFTEN}")
_OFFSPRING = cue(
    rf"(?:Poisson(?:.distributed)? number of offspring|offspring (?:number|distribution) is Poisson)"
    rf",? with mean ({MATH})"
)
# The ways to name the count, the surest first.
_COUNTS = (
    cue(
        rf"(?:number(?: of [a-z]+)?,?|fortune|capital) ({MATH})"
        rf"|({MATH}) (?:be|is|denotes?) the (?:(?:copy )?number|size of generation|population size (?:at|in))"
    ),
    cue(rf"(?:which|whom) ({MATH}) (?:[a-z]+ )?(?:are|carry)|(?:are|with) ({MATH}) (?:mutants|copies)"),
)
# Any of these may change the process, in a way that the verbs alone do not show.
_QUALIFIED = cue(
    r"bursts?|batch|pairs?|capacity|at most|unless|provided|except|age\b|delay|switch|mutates?|types\b"
)
_DATED = re.compile(r"(.+)_([tnk])")


def _count(passages: Passages, words: str) -> str | None:
    """Its name, with any time that its subscript gives, if the words name only one."""
    for pattern in _COUNTS:
        trees = (passages.inline(positions_in(each[0])[0]) for each in pattern.finditer(words))
        if found := {
            flat_name(name_of(each), indices_of(each)) for each in trees if isinstance(each, SYMBOLS)
        }:
            return found.pop() if len(found) == 1 else None
    return None


def _value(passages: Passages, word: str) -> Passage | None:
    """The rate that a formula gives. Within a sentence, "b > 0" and "b = 2" give b."""
    (at,) = positions_in(word)
    if passages.formulas[at].display:
        own = [each for each in passages.all if each.at == at]
        return own[0].saying(own[0].sides[-1]) if len(own) == 1 and own[0].sign == "=" else None
    tree = passages.inline(at)
    if isinstance(tree, Relation):
        tree = tree.sides[-1] if tree.operators[-1] == "=" and names(tree.sides[-1]) else tree.sides[0]
    return tree and Passage(tree, at, passages.place(at))


def _jumps(passages: Passages, words: str, count: Name) -> list[Motion]:
    """None unless every rate in the words is understood, and no two are of one kind."""
    events = [(each, *does) for pattern, does in _EVENTS.items() for each in pattern.finditer(words)]
    kinds = {(change, is_each) for _, change, is_each in events}
    if (
        not 1 < len(kinds) == len(events) == len(_ANY_EVENT.findall(words))
        or len({each[1] for each, *_ in events}) > 1
    ):
        return []
    found = []
    for event, change, is_each in sorted(events, key=lambda each: each[0].start()):
        rate = _value(passages, event[2])
        if rate is None or (is_each and (event[1] or count.name in names(rate.tree))):
            return []
        after = plus(count, ONE) if change > 0 else difference(count, ONE)
        arrow = Call("reaction", (count, after, times(rate.tree, count) if is_each else rate.tree))
        found.append(Motion("hop" if event[1] else "jump", rate.saying(arrow)))
    return found


def _branching(passages: Passages, word: str, name: str, time: str) -> Iterator[Motion]:
    if mean := _value(passages, word):
        law: Node = Law("poisson", (times(mean.tree, Indexed(name, (Name(time),))),))
        tree = Relation((Indexed(name, (plus(Name(time), ONE),)), law), ("=",))
        yield Motion("step", mean.saying(tree), name, time=time, is_script=True)


def narrated_motions(passages: Passages) -> list[Motion]:
    """Of the first sentence that tells of such a process, with the sentences around it."""
    prose = passages.prose
    told = [at for pattern in (*_EVENTS, _OFFSPRING) for at, _ in prose.saying(pattern)]
    words = prose.sentence(min(told), before=2, after=3) if told else ""
    if _QUALIFIED.search(words) or not (count := _count(passages, words)):
        return []
    dated = _DATED.fullmatch(count)
    if offspring := _OFFSPRING.search(words):
        is_plain = dated and not _ANY_EVENT.search(words) and "migra" not in words
        return list(_branching(passages, offspring[1], *dated.groups())) if dated and is_plain else []
    return _jumps(passages, words, Name(count.removesuffix("_t")))
