"""Reads the noise in a rate: its strength, its memory, and the calculus in which it is meant."""

import re
from collections.abc import Iterator, Sequence

from ....notation.building import ONE, TWO, ZERO, symbol
from ....notation.printing import to_text
from ....notation.queries import free_parts, is_call, mentioned, name_of, parts, rewritten
from ....notation.tree import Call, Derivative, Indexed, Law, Name, Node, Product, children, names, negated
from ..algebra import agree, minus, over, plus, root, times
from ..draft import Draft, entry, key_of, reindexed
from ..dynamics.forward import FORWARD
from ..reasons import NoModel, Presumed, Remedy
from ..text.mending import NOW, is_wiener
from ..text.naming import at_present, indices_of, is_dated, untimed
from ..text.passages import Passage
from ..text.prose import MATH, cue, positions_in
from .moments import Moment, coincidences, moments_in, without_deltas

WHITE = Law("white", ())
_CALCULI = {"ito": cue(r"It(?:[oôō]\b|\\[\^=]\s*\{?o)"), "stratonovich": cue("Stratonovi")}
_REJECTED = re.compile(r"(?:not|than|instead of|opposed to|unlike) (?:in )?(?:the |an? )?(?:sense of )?$")
_CORRELATED = re.compile(rf"(?<![\w-])correlat\w+(?: coefficient)?(?: ({MATH}))?")


def _correlations(said: Sequence[Passage]) -> Iterator[tuple[Moment, Passage]]:
    """The second moments at two times, with the times taken off the symbols."""
    for source in said:
        for each in moments_in(source.tree):
            if each.other and (is_dated(each.one) or is_dated(each.other)):
                yield each._replace(one=untimed(each.one), other=untimed(each.other)), source


def _without_spike(value: Node) -> Node | None:
    if not any(is_call(part, "dirac") for part in parts(value)):
        return None
    return minus(
        *(
            rewritten(value, lambda part, own=own: own if is_call(part, "dirac") else None)
            for own in (ONE, ZERO)
        )
    )


def _decay(value: Node) -> tuple[Node, Node] | None:
    """The variance and the rate of c exp(-r |t - s|)."""
    decays = [
        part
        for part in parts(value)
        if is_call(part, "exp") and any(is_call(each, "abs") for each in parts(part))
    ]
    if len(decays) != 1:
        return None
    rate = times(
        negated(rewritten(decays[0].arguments[0], lambda part: ONE if is_call(part, "abs") else None))
    )
    variance = times(rewritten(value, lambda part: ONE if part == decays[0] else None))
    return (
        (variance, rate)
        if NOW.name not in names(times(variance, rate))
        and agree(rewritten(value, lambda part: ZERO if part == decays[0] else None), ZERO)
        else None
    )


def _own_value(moment: Moment, member: Node, source: Passage, draft: Draft) -> Node:
    """The correlation of one member with itself. No two members may be correlated."""
    spike = _without_spike(moment.value)
    found = coincidences(moment._replace(value=spike or moment.value))
    own = indices_of(moment.one)
    if found is None or own not in found or any(value != ZERO for key, value in found.items() if key != own):
        draft.refuse(NoModel.UNKNOWN_MOMENT(member), Remedy.OWN_SIMULATOR, source)
    return reindexed(found[own], moment.one, member)


def noise_factor(member: Name | Indexed, said: Sequence[Passage], draft: Draft) -> Node | None:
    """If `member` is a noise, write it into the draft, and give the factor by which it exceeds that."""
    for source in said:
        if source.is_supplied and source.sides[1:] == (WHITE,):
            draft.state(member, WHITE, source)
            return ONE
    for moment, source in _correlations(said):
        if key_of(moment.one) == key_of(moment.other or ZERO) == key_of(member):
            value = _own_value(moment, member, source, draft)
            if _without_spike(moment.value):
                draft.state(member, WHITE, source)
                return root(value)
            _add_coloured(member, value, source, draft)
            return ONE
    if is_wiener(member.name) and member.name in draft.dated:
        draft.state(member, WHITE, draft.used[0])
        return ONE
    worded = [
        (each.sides[1], each)
        for each in said
        if isinstance(law := each.sides[1], Law) and law.name == "white"
    ]
    for law, source in sorted(worded, key=lambda each: each[0] == WHITE)[:1]:
        draft.state(member, WHITE, source)
        return _worded_factor(member, children(law), source, draft)
    return None


def _worded_factor(member: Node, strength: Sequence[Node], source: Passage, draft: Draft) -> Node:
    if strength == (ONE,):
        return ONE
    if strength:
        usual, doubled = strength[0], times(TWO, strength[0])
        return root(
            doubled
            if draft.doubt(Presumed.STRENGTH(member, usual), Presumed.STRENGTH(member, doubled))
            else usual
        )
    rates = [each.right for each in draft.dynamics]
    if not any(
        isinstance(part, Product)
        and name_of(member) in mentioned(*(own for own in children(part) if isinstance(own, Name | Indexed)))
        for part in parts(*rates)
    ):
        draft.refuse(NoModel.NO_STRENGTH(member), Remedy.EQUATION(f"{to_text(member)} ~ white()"), source)
    draft.assumed.append(Presumed.UNIT_NOISE(member))
    return ONE


def _add_coloured(member: Name | Indexed, value: Node, source: Passage, draft: Draft) -> None:
    """Noise with an exponential correlation is a variable of its own, an Ornstein-Uhlenbeck process."""
    if (found := _decay(value)) is None:
        draft.refuse(NoModel.COLOURED(member), Remedy.OWN_SIMULATOR, source)
    variance, rate = found
    driving = symbol(f"{member.name}_white", indices_of(member))
    change = plus(negated(times(rate, member)), times(root(times(TWO, rate, variance)), driving))
    draft.variables.append(member)
    draft.dynamics.append(entry(Derivative(member, NOW), change, source.place))
    draft.start.append(entry(member, Law("normal", (ZERO, variance)), source.place))
    draft.state(driving, WHITE, source)


def add_cross_correlations(
    draft: Draft, said: Sequence[Passage], factors: dict[str, tuple[Node, Node]]
) -> None:
    """Between two white noises. `factors` has each noise with the factor that makes it of unit strength."""
    done = set()
    for moment, source in _correlations(said):
        assert moment.other
        pair = name_of(moment.one), name_of(moment.other)
        if pair[0] != pair[1] and draft.noises >= set(pair) and frozenset(pair) not in done:
            done.add(frozenset(pair))
            value = without_deltas(_without_spike(moment.value) or moment.value)
            if value != ZERO:
                size = over(value, times(*(factors[name][1] for name in pair)))
                draft.state(Call("corr", (moment.one, moment.other)), at_present(size), source)
            draft.used.append(source)
    wieners = [factors[name][0] for name in sorted(draft.noises) if is_wiener(name)]
    if len(wieners) > 1 and not done and (words := _CORRELATED.search(draft.setting.introduction)):
        value = words[1] and draft.passages.inline(positions_in(words[1])[0])
        if not isinstance(value, Name) or len(wieners) > 2:
            pair = ", ".join(map(to_text, wieners[:2]))
            draft.refuse(NoModel.UNKNOWN_MOMENT(wieners[0]), Remedy.EQUATION(f"corr({pair}) = rho"))
        draft.state(Call("corr", tuple(wieners)), value, draft.used[0])


def _is_multiplied(node: Node, draft: Draft) -> bool:
    """Whether a noise in it has a factor that depends on the state."""
    noisy = [
        child for child in children(node) if draft.noises & {name_of(part) for part in free_parts(child)}
    ]
    if (
        isinstance(node, Product)
        and noisy
        and any(draft.varies(each) for each in children(node) if each not in noisy)
    ):
        return True
    return any(_is_multiplied(child, draft) for child in noisy)


def settle_calculus(draft: Draft) -> None:
    if not any(_is_multiplied(draft.expanded(each.right), draft) for each in draft.dynamics):
        draft.calculus = ""
        return
    setting = draft.setting
    own = " ".join(
        [
            setting.passages.prose.sentence(setting.first),
            *(each.text for each in setting.passages.formulas[setting.first : setting.last + 2]),
        ]
    )
    said = _said(own) or _said(setting.introduction) or ([] if draft.calculus else _said(draft.setting.words))
    if supplied := draft.setting.supplied("calculus"):
        draft.calculus = supplied[-1].text
    elif draft.calculus == FORWARD:
        draft.calculus = "ito"
    elif len(said) == 1 and draft.calculus != "stratonovich":
        draft.calculus = said[0]
    elif not draft.calculus and draft.setting.is_labelled:
        draft.refuse(NoModel.NO_CALCULUS, Remedy.KEY("calculus", "ito"))
    elif not draft.calculus:
        is_other = draft.doubt(Presumed.CALCULUS("Itô"), Presumed.CALCULUS("Stratonovich"))
        draft.calculus = "stratonovich" if is_other else "ito"


def _said(words: str) -> list[str]:
    return [
        name
        for name, pattern in _CALCULI.items()
        if any(not _REJECTED.search(words[: each.start()][-40:]) for each in pattern.finditer(words))
    ]
