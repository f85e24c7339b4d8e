"""Reads where a model starts, and when it stops."""

import re
from collections.abc import Iterator
from fractions import Fraction

from ...notation.building import ONE, ZERO, symbol
from ...notation.queries import SYMBOLS, is_call, name_of, parts
from ...notation.tree import (
    Apply,
    Call,
    Derivative,
    Indexed,
    Law,
    Name,
    Node,
    Number,
    Reduction,
    Relation,
    Sum,
    children,
    factors_of,
    integer,
    unused,
)
from .algebra import minus, over, plus, sampled, times
from .closing.closure import Closure
from .draft import Draft, Entry, entry, is_general, key_of
from .dynamics.evolution import offset
from .dynamics.forward import STATE
from .reasons import NoModel, Presumed, Remedy
from .sayings import is_short
from .text.comments import plain_tree
from .text.mending import NOW
from .text.naming import flat_name, indices_of, timed, untimed
from .text.passages import Passage
from .text.prose import MATH, cue, positions_in

# Positive and below 1, so that it suits abundances, frequencies and currents alike.
_GENERIC = Law("uniform", (Number(Fraction(1, 5)), Number(Fraction(4, 5))))
_STARTS = cue(r"initial|start(?:s|ed|ing)?\b|begin|at first|switched on|released|founded")
_EMPTY = cue(r"empty|neither|no (?:molecules|copies|particles|individuals|customers|mRNA|protein)|the origin")
_SINGLE = cue(r"(?:from|with|by) (?:a single|one|exactly one)\b")
_AT_REST = cue(r"(?:at|from) rest")
_FROM = re.compile(
    rf"(?:(?:start|begin|releas)\w*(?: \w+){{0,3}}? (?:from|at|with)|initial (?:[a-z]+ ){{1,2}}?(?:is "
    rf"|of )?) ?({MATH})",
    re.IGNORECASE,
)
_SWITCH = cue(r"gene\b|promoter|switch|channel|receptor|two.state|telegraph")
_RESTS = cue(r"fixed.point|equilibri|steady|stationar|at rest|relax|converge|settle")
_STATIONARY = cue(r"stationar|steady|equilibri|long.time|invariant (?:measure|dist|dens)|ergodic")
_STOPS = cue(
    r"until|absorb|first (?:reach|hit|exceed|cross|time|passage|exit|leav)|first.passage|stop(?:s|ped)\b"
)
_THRESHOLD = re.compile(
    rf"(?:reach\w*|hits?|hitting|at|exceeds?|cross\w*) (?:either |the \w+ )?({MATH}|zero|\d+)(?: (?:or"
    rf"|and) (?:at )?({MATH}|zero|\d+))?"
)
_ABSORBING = re.compile(rf"({MATH}(?: and {MATH})?) (?:is|are) absorbing")
_FIXES = cue(r"fixation|fix(?:es|ed)\b(?! point)|absor[bp]|ruin")
_SAMPLED = cue(r"binomial sampling|sampled binomially")
_UNSHOWN = cue(
    r"reflecting|resett?(?:ing|s)?\b|refractory|set back|spike is|removed when|hard wall|impenetrable"
)


def stated_starts(draft: Draft) -> Iterator[Passage]:
    """Each passage that gives a variable its first value, as a relation between the two."""
    yield from _certain_starts(draft)
    passages = draft.passages
    stems = {each.name for each in draft.variables} | draft.naming.aliases.keys()
    for source in dict.fromkeys(each for name in sorted(stems) for each in passages.about(name)):
        if source.sign not in ("=", "sim") or source.is_supplied or not is_short(source.sides[0]):
            continue
        *lefts, value = draft.naming.translated(source.tree).sides
        pairs = [(left, value) for left in lefts]
        if is_call(lefts[0], "tuple") and is_call(value, "tuple"):
            pairs = zip(lefts[0].arguments, value.arguments, strict=False)
        for left, value in pairs:
            if (own := _started(left, source, draft)) and not draft.varies(value) and NOW not in parts(value):
                yield source.saying(entry(own, value, source.place).tree)


def _certain_starts(draft: Draft) -> Iterator[Passage]:
    """From a distribution at time 0 that is a delta, as in P(n, 0) = δ_{n,1} or δ(x - x_0)."""
    for source in (each for each in draft.setting.own if each.sign == "=" and ZERO in parts(each.sides[0])):
        for _, factor in factors_of(source.sides[-1]):
            match factor:
                case Call("kronecker", (own, value)) | Call("dirac", (Sum(((1, own), (-1, value))),)):
                    pass
                case Call("dirac", (own,)):
                    value = ZERO
                case _:
                    continue
            if own in draft.variables:
                named = Name(flat_name(value.name, value.indices)) if isinstance(value, Indexed) else value
                yield source.saying(Relation((own, named), ("=",)))


def _started(left: Node, source: Passage, draft: Draft) -> Node | None:
    """The variable, or its rate, of which `left` is the first value."""
    if isinstance(left, Apply) and left.arguments == (ZERO,) and left.primes in (0, 1):
        own = untimed(left)
    elif isinstance(left, Name | Indexed) and not source.is_displayed:
        lead = draft.passages.prose.lead(source.at)
        own = left if _STARTS.search(lead) and not _STOPS.search(lead) else None
    else:
        return None
    if own is None or key_of(own) not in map(key_of, draft.variables) or not is_general(own):
        return None
    return Derivative(own, NOW) if isinstance(left, Apply) and left.primes else own


def _state(draft: Draft) -> list[Node]:
    """All that needs a first value: each variable, and the rate of one of second order."""
    found: list[Node] = [*draft.variables]
    found += [
        Derivative(each.left.body, NOW)
        for each in draft.dynamics
        if isinstance(each.left, Derivative) and each.left.order != ONE
    ]
    return found


def _slot(node: Node) -> object:
    return (key_of(node.body), 1) if isinstance(node, Derivative) else key_of(node)


def add_start(draft: Draft, closure: Closure) -> None:
    given = {_slot(each.left): each for each in draft.start}
    for each in draft.setting.supplied("start"):
        tree = plain_tree(each.text)
        assert isinstance(tree, Relation)
        if isinstance(tree.sides[0], (*SYMBOLS, Derivative)):
            given[_slot(tree.sides[0])] = entry(tree.sides[0], tree.sides[1], each.place)
    wanted = {_slot(each): each for each in _state(draft)}
    for source in draft.setting.ranked(stated_starts(draft)):
        if (slot := _slot(source.sides[0])) not in given and slot in wanted:
            given[slot] = entry(source.sides[0], source.sides[1], source.place)
            draft.used.append(source)
    missing = [each for slot, each in wanted.items() if slot not in given]
    for own, value in _worded(missing, draft).items():
        given[_slot(own)] = entry(own, value, draft.place)
    if missing := [each for slot, each in wanted.items() if slot not in given]:
        for own, value in _presumed(missing, list(given.values()), draft).items():
            given[_slot(own)] = entry(own, value, draft.place)
    # A share of a total comes after the starts that it is computed from.
    draft.start = sorted(given.values(), key=lambda each: draft.varies(each.right))
    for each in draft.start:
        closure.close_entry(each)


def _worded(missing: list[Node], draft: Draft) -> dict[Node, Node]:
    passages, setting = draft.passages, draft.setting
    alone = len(draft.variables) == 1 and draft.variables[0] in missing
    for at, sentence in passages.prose.saying(_STARTS):
        if not (
            passages.formulas[at].section >= passages.formulas[setting.first].section - 1
            and at < setting.stop
        ):
            continue
        found: dict[Node, Node] = {}
        if _EMPTY.search(sentence):
            found = {each: ZERO for each in missing if not isinstance(each, Derivative)}
        elif alone and _SINGLE.search(sentence) and draft.is_noisy:
            found = {draft.variables[0]: ONE}
        elif (
            alone and (word := _FROM.search(sentence)) and (tree := passages.inline(positions_in(word[1])[0]))
        ):
            value = _as_value(draft.naming.translated(tree), draft)
            found = {draft.variables[0]: value} if value and not indices_of(draft.variables[0]) else {}
        found |= {
            each: ZERO for each in missing if isinstance(each, Derivative) and _AT_REST.search(sentence)
        }
        if found:
            return found
    return {}


def _as_value(tree: Node, draft: Draft) -> Node | None:
    if isinstance(tree, Apply) and tree.arguments == (ZERO,) and tree.function in draft.naming.variables:
        return Name(flat_name(tree.function, [ZERO]))
    is_value = not isinstance(tree, Relation) and not draft.varies(tree) and NOW not in parts(tree)
    return tree if is_value and not any(isinstance(part, Apply) for part in parts(tree)) else None


def _totals(draft: Draft) -> Iterator[tuple[Node, Node]]:
    """Each sum of variables that the text holds constant, with its value."""
    for source in (each for each in draft.setting.own if each.sign == "="):
        if any(isinstance(side, Sum | Reduction) for side in source.sides):
            sides = draft.naming.present(source.tree).sides
            for whole in filter(draft.is_conserved, sides):
                for value in (
                    each for each in sides if isinstance(each, Name | Number) and not draft.varies(each)
                ):
                    draft.used.append(source)
                    yield whole, value


def _first_values(draft: Draft) -> set[Node]:
    """The symbols such as x(0) and x_0 that the text about the model uses."""
    setting, passages = draft.setting, draft.passages
    mentions = {at for own in draft.variables for at in passages.mentions(own.name)}
    inline = (
        passages.inline(at)
        for at in mentions
        if setting.opening <= at < setting.stop and "0" in passages.formulas[at].text
    )
    trees = (*(each.tree for each in setting.own), *filter(None, inline))
    return {
        draft.naming.translated(part)
        for part in parts(*trees)
        if isinstance(part, SYMBOLS) and (ZERO in children(part) or name_of(part).endswith("_0"))
    }


def _presumed(missing: list[Node], given: list[Entry], draft: Draft) -> dict[Node, Node]:
    """Generic values that keep the stated totals. A start that the paper has a symbol for is a parameter."""
    found: dict[Node, Node] = {}
    written = _first_values(draft)
    for own in (each for each in missing if isinstance(each, Name)):
        named = Name(flat_name(own.name, [ZERO]))
        # The R_0 of an epidemic is no start, and neither is any x_0 that has a definition.
        is_defined = named.name == "R_0" or any(
            each.sign == "=" and draft.naming.translated(each.sides[0]) == named
            for each in draft.passages.about(own.name)
            if is_short(each.sides[0])
        )
        if timed(own, ZERO) in written or (
            named in written and named.name not in draft.parameters and not is_defined
        ):
            found[own] = named
            draft.assumed.append(Presumed.STARTS_AT(own, named))
    for whole, total in _totals(draft):
        members = [
            each
            for each in draft.variables
            if key_of(each) in {key_of(part) for part in parts(whole) if isinstance(part, SYMBOLS)}
        ]
        free = [each for each in members if each in missing and each not in found]
        if free:
            found |= _shares(whole, total, members, free, draft)
    rest = [each for each in missing if each not in found]
    if rest and (draft.jumps or draft.has_counts):
        return found | _first_counts(rest, given, draft)
    if rest:
        draft.start_is_stated = False
        draft.assumed.append(Presumed.GENERIC_START(tuple(rest)))
    return found | {each: ZERO if isinstance(each, Derivative) else _GENERIC for each in rest}


def _shares(
    whole: Node, total: Node, members: list[Name | Indexed], free: list[Name | Indexed], draft: Draft
) -> dict[Node, Node]:
    if isinstance(whole, Reduction):
        weight = symbol(f"{free[0].name}_weight", indices_of(whole.body))
        draft.equations.append(entry(weight, _GENERIC, draft.place))
        draft.start_is_stated = False
        draft.assumed.append(Presumed.GENERIC_START(tuple(free)))
        return {whole.body: over(times(total, weight), Reduction("sum", weight, whole.variable))}
    *others, last = free
    found: dict[Node, Node] = {}
    if others:
        draft.start_is_stated = False
        draft.assumed.append(Presumed.GENERIC_START(tuple(free)))
        low, high = (over(total, integer(n * len(members))) for n in (4, 1))
        found = dict.fromkeys(others, ZERO if draft.jumps else Law("uniform", (low, high)))
    if draft.jumps and others:
        found = {free[0]: ONE if len(free) > 2 else minus(total, ONE), **dict.fromkeys(others[1:], ZERO)}
    return found | {last: minus(total, plus(*(each for each in members if each != last)))}


def _first_counts(missing: list[Node], given: list[Entry], draft: Draft) -> dict[Node, Node]:
    """None of each species, if the process fills from there. A switch that nothing makes has one copy."""
    found, draft.start_is_stated = dict.fromkeys(missing, ZERO), False
    if not draft.jumps:
        return {each: _named_start(each, draft) for each in missing}
    jumps = [
        (
            {name_of(own) for own in each.before},
            {name_of(own) for own in each.after},
            draft.expanded(each.rate),
        )
        for each in draft.jumps
    ]
    present = {name_of(each.left) for each in given if each.right != ZERO} | {
        each.name for each in draft.variables if each not in missing
    }
    present -= {name_of(each.left) for each in given if each.right == ZERO}
    names = [each.name for each in draft.variables]

    def fill() -> list[Node]:
        for _ in names:
            absent = {name: 0.0 for name in names if name not in present}
            present.update(name for _, made, rate in jumps if sampled(rate, absent) != 0 for name in made)
        return [each for each in missing if name_of(each) not in present]

    is_a_switch = _SWITCH.search(draft.setting.introduction) or any(name.startswith(STATE) for name in names)
    if (unreached := fill()) and is_a_switch:
        states = {name_of(each) for each in unreached}
        while leaky := {
            name
            for before, after, _ in jumps
            if len(before & states) != len(after & states)
            for name in (before ^ after) & states
        }:
            states -= leaky
        if first := next((each for each in unreached if name_of(each) in states), None):
            found[first] = ONE
            present.add(name_of(first))
            draft.assumed.append(Presumed.ONE_COPY(tuple(name for name in names if name in states)))
    while unreached := fill():
        found[unreached[0]] = _named_start(unreached[0], draft)
        present.add(name_of(unreached[0]))
    if empty := tuple(each for each, value in found.items() if value == ZERO):
        draft.assumed.append(Presumed.EMPTY_START(empty))
    return found


def _named_start(variable: Node, draft: Draft) -> Node:
    named = Name(unused(flat_name(name_of(variable), [ZERO]), draft.parameters))
    draft.assumed.append(Presumed.STARTS_AT(variable, named))
    return named


def add_ending(draft: Draft, closure: Closure) -> None:
    setting = draft.setting
    if supplied := setting.supplied("until"):
        trees = [(plain_tree(each.text), each) for each in supplied]
        conditions = [Entry(tree, each.place) for tree, each in trees if isinstance(tree, Relation)]
        draft.until = conditions or supplied[-1].text
    elif unshown := _UNSHOWN.search(setting.introduction) or (
        not draft.is_noisy and _SAMPLED.search(draft.passages.prose.sentence(setting.last))
    ):
        draft.refuse(NoModel.BOUNDARY(unshown[0]), Remedy.OWN_SIMULATOR)
    elif not draft.is_noisy and NOW not in parts(
        *(
            draft.expanded(each.right)
            for each in draft.dynamics
            if not any(offset(part) for part in parts(each.right))
        )
    ):
        draft.until, draft.until_is_stated = "rest", bool(_RESTS.search(setting.words))
        draft.assumed += [] if draft.until_is_stated else [Presumed.REST]
    else:
        draft.until = _thresholds(draft) or _unstopped(draft)
    for each in draft.until if isinstance(draft.until, list) else ():
        for side in each.tree.sides:
            closure.closed(side, each)


def _absorbing(draft: Draft) -> list[Node]:
    """The values at which a model of one variable stays for ever."""
    if len(draft.variables) != 1 or not isinstance(own := draft.variables[0], Name):
        return []
    laws = [
        each.right
        for each in (*draft.dynamics, *draft.laws)
        if isinstance(each.right, Law) and draft.varies(each.right)
    ]
    tests = (
        [each.rate for each in draft.jumps]
        or draft.hops
        or [each.right for each in draft.dynamics if draft.kind == "rate"]
    )
    tests = tests or [
        times(law.parameters[-1], minus(ONE, law.parameters[-1]))
        if law.name == "binomial"
        else law.parameters[0]
        for law in laws
    ]
    tests = [draft.expanded(each) for each in tests]
    tried = [ZERO, *(law.parameters[0] for law in laws), ONE, *map(Name, draft.parameters)]
    found = [
        value
        for value in dict.fromkeys(tried)
        if tests and all(abs(sampled(each, {own.name: sampled(value)})) < 1e-12 for each in tests)
    ]
    return found[:2]


def _unstopped(draft: Draft) -> str | list[Entry]:
    words, ends = draft.setting.words, _absorbing(draft)
    if len(ends) == 2 and _FIXES.search(words):
        return [entry(draft.variables[0], end, draft.place) for end in ends]
    if draft.is_noisy and _STATIONARY.search(words) and not (ends and draft.kind != "rate"):
        return "stationary"
    horizon = Name(
        next(name for name in ("T", "t_end", unused("t_end", draft.parameters)) if not _is_taken(name, draft))
    )
    draft.until_is_stated = False
    draft.assumed.append(Presumed.HORIZON(horizon))
    return [entry(NOW, horizon, draft.place)]


def _is_taken(name: str, draft: Draft) -> bool:
    return (
        name in draft.parameters
        or name in draft.naming.variables
        or (name == "T" and bool(draft.passages.about(name) or draft.passages.mentions(name)))
    )


def _thresholds(draft: Draft) -> list[Entry]:
    """The conditions in a sentence such as "until $X$ reaches $0$ or $n$"."""
    passages, setting = draft.passages, draft.setting
    for at, sentence in passages.prose.saying(_STOPS):
        if passages.formulas[at].section != passages.formulas[setting.first].section or at >= setting.stop:
            continue
        said = _STOPS.search(sentence)
        assert said
        rest = _STARTS.split(sentence[said.start() :])[0]
        if ends := _ABSORBING.search(sentence):
            rest = f"{ends[1]} at {ends[1]}"
        trees = [draft.naming.present(tree) for each in positions_in(rest) if (tree := passages.inline(each))]
        found = [
            each
            for each in trees
            if isinstance(each, Relation)
            and len(each.sides) == 2
            and each.sides[0] in draft.variables
            and each.operators[0] in ("=", ">=", "<=", ">", "<")
        ]
        if not found and len(draft.variables) == 1 and (values := _THRESHOLD.search(rest)):
            for word in filter(None, values.groups()):
                value = (
                    passages.inline(positions_in(word)[0])
                    if positions_in(word)
                    else integer(int(word.replace("zero", "0")[:9]))
                )
                value = value and _as_value(draft.naming.translated(value), draft)
                found += [Relation((draft.variables[0], value), ("=",))] if value else []
        if found and not indices_of(found[0].sides[0]):
            return [Entry(each, passages.place(at)) for each in found]
    return []
