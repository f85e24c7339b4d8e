"""Writes a candidate's jumps into a draft, each with its whole rate."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import factorial

from ....notation.building import ONE, ZERO
from ....notation.queries import SYMBOLS, is_call, mentioned, name_of, parts
from ....notation.tree import (
    Call,
    Indexed,
    Law,
    Name,
    Node,
    Number,
    Power,
    Product,
    Sum,
    factors_of,
    integer,
    terms_of,
    unused,
)
from ...reading.chains import is_statistic
from ..algebra import minus, over, plus, sampled, times
from ..draft import Draft, Jump, Setting, entry, key_of
from ..reasons import NoModel, Presumed, Remedy
from ..text.naming import Naming, indices_of, moment, timed
from ..text.passages import Passage
from ..text.prose import MATH, cue, positions_in
from .evolution import USUAL_INDICES
from .motions import Motion

_NUMBER_OF = r"(?:copy )?(?:numbers?|counts?|copies|molecules|individuals|particles|abundance)"
_COUNTED = (
    re.compile(
        rf"({MATH}) (?:(?:is|be|denotes?|for|,) )?(?:the )?{_NUMBER_OF} of (?:[a-z]+ ){{0,3}}({MATH})"
    ),
    re.compile(rf"({MATH}) ({MATH}) (?:molecules|particles|individuals)"),
)
_COUNTED_LATER = re.compile(
    rf"{_NUMBER_OF} of (?:[a-z]+ )?({MATH})(?: [a-z]+)?,? (?:is |by |denoted (?:by )?)?({MATH})"
)
_COUNTS_A_NOUN = re.compile(
    rf"({MATH}) (?:(?:is |be |denotes? |for )?(?:the )?{_NUMBER_OF} of )?([A-Za-z]{{3,}}?)s?\b"
)
_COUNTS_MEMBERS = re.compile(rf"({MATH}) (?:\w+ the number of )?(?:individuals|molecules|particles|copies)")
_NAMES_A_NOUN = re.compile(rf"([A-Za-z]{{3,}}?)s?,? \(?({MATH})")
_LISTS_RATES = cue(r"propensit|rates\b")
_FOR_EACH = cue(r"per.capita|per (?:individual|molecule|particle)")
_VOLUME = re.compile(rf"(?i:volume|system.size)(?: is| of)? ({MATH})")
_NO_NOUNS = (
    "and",
    "the",
    "with",
    "that",
    "for",
    "where",
    "into",
    "rate",
    "are",
    "from",
    "per",
    "each",
    "i",
    "a",
)


def _changes(before: Node, after: Node) -> dict[Node, Node] | None:
    """How each count changes, if the two are states such as (S, I) and (S - 1, I + 1)."""
    old, new = (side.arguments if is_call(side, "tuple") else (side,) for side in (before, after))
    if len(old) != len(new) or not all(isinstance(each, Name | Indexed) for each in old):
        return None
    changes = {own: minus(later, own) for own, later in zip(old, new, strict=True)}
    if is_call(before, "tuple"):
        return changes
    (change,) = changes.values()
    is_count = isinstance(after, Sum) and after.terms[0] == (1, before) and len(after.terms) == 2
    is_amount = mentioned(change) == ["b"]
    return changes if is_count and (not mentioned(change) or after.terms[1][0] < 0 or is_amount) else None  # pyright: ignore[reportAttributeAccessIssue]


def is_between_states(arrow: Node) -> bool:
    return is_call(arrow, "reaction") and _changes(*arrow.arguments[:2]) is not None


def _species(side: Node) -> dict[Node, Node]:
    found: dict[Node, Node] = {}
    for _, term in terms_of(side) if side != ZERO else ():
        *count, (_, species) = factors_of(term)
        found[species] = plus(found.get(species, ZERO), times(ONE, *(each for _, each in count)))
    return found


def _sides(arrow: Call) -> tuple[dict[Node, Node], dict[Node, Node], bool]:
    """What is used up and what is made, and whether the arrow was between states."""
    changes = _changes(*arrow.arguments[:2])
    if changes is None:
        return _species(arrow.arguments[0]), _species(arrow.arguments[1]), False
    used = {own: minus(ZERO, change) for own, change in changes.items() if sampled(change) < 0}
    return used, {own: change for own, change in changes.items() if own not in used and change != ZERO}, True


def naming_of_jumps(motions: Sequence[Motion], setting: Setting) -> Naming:
    ends = [side for each in motions for side in each.passage.tree.arguments[:2]]  # pyright: ignore[reportAttributeAccessIssue]
    subscripts = (index for part in parts(*ends) for index in indices_of(part) if isinstance(index, Name))
    letters = (
        each.name for each in subscripts if each.name in USUAL_INDICES or setting.passages.runs(each.name)
    )
    naming = Naming(time="t", letters=frozenset(letters))
    sides = [_sides(naming.translated(each.passage.tree)) for each in motions]
    species = [each for before, after, _ in sides for each in (*before, *after) if isinstance(each, SYMBOLS)]
    return replace(naming, is_script=True, variables=dict(map(key_of, species)))


def _counts(draft: Draft) -> Iterator[tuple[str, str, bool]]:
    """Each name for a species' count, the species, and whether the text says so outright."""
    passages, species = draft.passages, draft.naming.variables
    words = passages.prose.stretch(0, draft.setting.stop)

    def name(word: str) -> str:
        tree = passages.inline(positions_in(word)[0])
        tree = tree and draft.naming.present(tree)
        return tree.name if isinstance(tree, Name) else ""

    pairs = [pair for pattern in _COUNTED for pair in pattern.findall(words)]
    pairs += [pair[::-1] for pair in _COUNTED_LATER.findall(words)]
    nouns = {
        noun.lower(): own for noun, word in _NAMES_A_NOUN.findall(words) if (own := name(word)) in species
    }
    nouns |= {own.lower(): own for own in species if len(own) > 2}
    averages = [part for each in passages.all for part in parts(each.tree) if is_statistic(part)]
    averaged = {own for each in averages for own in mentioned(draft.naming.present(each.arguments[0]))}
    yield from ((name(count), name(own), True) for count, own in pairs)
    for count, noun in _COUNTS_A_NOUN.findall(words):
        if noun.lower() in nouns and noun.lower() not in _NO_NOUNS and name(count) in averaged:
            yield name(count), nouns[noun.lower()], True
    for count in _COUNTS_MEMBERS.findall(words) if len(species) == 1 else ():
        yield from [(name(count), own, True) for own in species if name(count) in ("n", "m", own.lower())]
    written = {own for each in passages.all for own in mentioned(draft.naming.present(each.tree))}
    for own in species:
        yield from ((count, own, True) for count in (f"n_{own}", f"N_{own}") if count in written)
        usual = (own.lower(), *(("n", "N", "X") if len(species) == 1 else ()))
        yield from ((count, own, False) for count in usual if count in averaged)


def _name_counts(arrows: Sequence[Node], draft: Draft) -> None:
    """An arrow between states is written in counts already, so the other letters of its rate are none."""
    taken = mentioned(*filter(is_between_states, map(draft.naming.present, arrows)))
    aliases: dict[str, str] = {}
    for count, species, is_said in _counts(draft):
        is_new = count and count not in (*draft.naming.variables, *aliases, *taken)
        if is_new and draft.naming.variables.get(species) == 0 and species not in aliases.values():
            aliases[count] = species
            draft.assumed += [] if is_said else [Presumed.COUNTS(count, species)]
            draft.observe.append(entry(Name(count), Name(species), draft.place))
    draft.naming = replace(draft.naming, aliases=aliases)


def _listed_rates(motions: Sequence[Motion], draft: Draft) -> list[tuple[Node, Passage]]:
    """The rates that follow a scheme, one for each reaction: "with propensities a_1 = ..., a_2 = ..."."""
    passages, last = draft.passages, motions[-1].passage.at
    words = passages.prose.sentence(last, after=1).partition(f"MATH{last}")[2]
    said = _LISTS_RATES.search(words)
    positions = positions_in(words[said.end() :]) if said else []
    stated = [(each.sides[-1], each) for each in passages.all if each.at in positions and each.sign == "="]
    if len(stated) == len(motions) and all(len(mentioned(each.sides[0])) <= 2 for _, each in stated):
        is_whole = any(draft.varies(draft.naming.present(rate)) for rate, _ in stated)
        return stated if is_whole else []
    if any(len(each.passage.tree.arguments) > 2 for each in motions) or len(positions) != len(motions):  # pyright: ignore[reportAttributeAccessIssue]
        return []
    trees = [
        (tree, Passage(tree, at, passages.place(at))) for at in positions if (tree := passages.inline(at))
    ]
    return trees if len(trees) == len(motions) else []


def add_jumps(motions: Sequence[Motion], draft: Draft) -> None:
    draft.used += [each.passage for each in motions]
    _name_counts([each.passage.tree for each in motions], draft)
    arrows = [draft.naming.present(each.passage.tree) for each in motions]
    sides = [_sides(arrow) for arrow in arrows]
    species = (each for before, after, _ in sides for each in (*before, *after))
    draft.variables += {key_of(each): each for each in species if isinstance(each, Name | Indexed)}.values()
    listed = _listed_rates(motions, draft)
    draft.used += [source for _, source in listed]
    pending: tuple[dict[Node, Node], dict[Node, Node]] = {}, {}
    for at, (motion, arrow, (before, after, is_state)) in enumerate(zip(motions, arrows, sides, strict=True)):
        label = draft.naming.present(listed[at][0]) if listed else next(iter(arrow.arguments[2:]), None)
        before, after, pending = pending[0] | before, pending[1] | after, ({}, {})
        if (
            label is None
            and is_state
            and motions[at + 1 :]
            and motions[at + 1].passage.at == motion.passage.at
        ):
            # Of "S -> S - 1, I -> I + 1 at rate r", only the last arrow has the rate.
            pending = before, after
        elif label is None:
            written = f"{' + '.join(map(name_of, before)) or 0} -> {' + '.join(map(name_of, after)) or 0}"
            if motion.passage.is_displayed or len(motions) == 1:
                draft.refuse(
                    NoModel.NO_RATE(written), Remedy.KEY("reaction", f"{written} : k"), motion.passage
                )
        elif not all(isinstance(each, Name | Indexed) for each in (*before, *after)):
            draft.refuse(NoModel.UNREAD, Remedy.REACTIONS, motion.passage)
        else:
            jump = Jump(before, after, label, motion.passage.place)
            draft.jumps.append(jump)
            if not (is_state or motion.passage.is_supplied or (listed and listed[0][1].sign == "=")):
                draft.labelled.append((jump, motion.passage))


def apply_mass_action(draft: Draft) -> None:
    """Multiply each rate constant by its reactants. The definitions that the labels use must be known."""
    volume = _volume(draft)
    for jump, source in draft.labelled:
        reactants = [name_of(each) for each in jump.before]
        label = draft.expanded(jump.rate)
        vanishes = bool(reactants) and all(sampled(label, {name: 0}) == 0 for name in reactants)
        if vanishes and not _FOR_EACH.search(draft.passages.prose.sentence(source.at, before=1, after=1)):
            is_over_an_arrow = (
                source.chain is not None and "rate" not in draft.passages.formulas[source.at].text
            )
            if not (
                is_over_an_arrow
                and draft.doubt(Presumed.WHOLE_RATE(jump.rate), Presumed.EACH_RATE(jump.rate))
            ):
                continue
        counts = [count.value for count in jump.before.values() if isinstance(count, Number)]
        if len(counts) < len(jump.before) or any(count.denominator != 1 or count > 6 for count in counts):
            draft.refuse(NoModel.UNREAD, Remedy.REACTIONS, jump)
        rate = [jump.rate]
        for species, count in zip(jump.before, map(int, counts), strict=True):
            rate += [minus(species, integer(n)) for n in range(count)]
            if count > 1 and _halves_pairs(draft):
                rate.append(over(ONE, integer(factorial(count))))
        if volume and sum(counts) != 1 and draft.doubt(Presumed.NO_VOLUME(volume), Presumed.VOLUME(volume)):
            order = int(sum(counts)) - 1
            rate.append(volume if order < 0 else over(ONE, Power(volume, integer(order))))
            draft.parameters[name_of(volume)] = None
        jump.rate = times(*rate)


def _halves_pairs(draft: Draft) -> bool:
    return draft.doubt(Presumed.ORDERED_PAIRS, Presumed.UNORDERED_PAIRS)


def _volume(draft: Draft) -> Node | None:
    """The size of the system, if the text names one and no rate has it."""
    for word in _VOLUME.findall(draft.setting.words)[:1]:
        tree = draft.passages.inline(positions_in(word)[0])
        if isinstance(tree, Name) and tree.name not in (*draft.parameters, *draft.naming.variables):
            return tree
    return None


def as_steps(draft: Draft) -> None:
    """Jumps that each have a probability at every step, as a recursion that draws one of them or none."""
    taken = [*draft.parameters, *draft.naming.variables]
    chance, reached = Name(unused("u", taken)), ZERO
    changes: dict[Node, list[tuple[int, Node]]] = {each: [(1, each)] for each in draft.variables}
    for jump in draft.jumps:
        below = [] if reached == ZERO else [(-1, Call("Theta", (minus(reached, chance),)))]
        reached = plus(reached, jump.rate)
        happens = Call("Theta", (minus(reached, chance),))
        happens = Sum(((1, happens), *below)) if below else happens
        for sign, side in ((-1, jump.before), (1, jump.after)):
            for species, count in side.items():
                changes[species].append(
                    (sign, happens if count == ONE else Product(((1, count), (1, happens))))
                )
    draft.dynamics = [
        entry(timed(own, moment(1)), Sum(tuple(terms)), draft.place) for own, terms in changes.items()
    ]
    draft.equations.append(entry(chance, Law("uniform", (ZERO, ONE)), draft.place))
    draft.dated.add(chance.name)
    draft.hops = [jump.rate for jump in draft.jumps]
    draft.jumps, draft.kind = [], "step"
