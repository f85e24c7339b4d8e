"""Puts together the law of a symbol from all that is said of it: a named law, moments, and symmetry."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ....notation.building import ONE, TWO, ZERO, symbol
from ....notation.printing import to_text
from ....notation.queries import SYMBOLS, constant_value, is_call, name_of, parts, rewritten
from ....notation.tree import (
    Call,
    Indexed,
    Law,
    Name,
    Node,
    Power,
    factors_of,
    integer,
    names,
    negated,
    terms_of,
)
from ...reading.chains import is_statistic
from ..algebra import agree, minus, over, plus, root, squared, tidy, times
from ..draft import Draft, Nearness, is_general, key_of, reindexed
from ..reasons import NoModel, Presumed, Remedy
from ..text.mending import with_moment_alone
from ..text.naming import indices_of
from ..text.passages import Passage
from ..text.prose import MATH, cue
from .moments import Moment, covariances, moments_in
from .worded import FAMILIES, either, ends_of

_ARITIES = {
    "normal": 2,
    "lognormal": 2,
    "uniform": 2,
    "cauchy": 2,
    "laplace": 2,
    "gamma": 2,
    "beta": 2,
    "binomial": 2,
}
_ARITIES |= {"exponential": 1, "poisson": 1, "bernoulli": 1, "chi2": 1, "student": 1, "either": 3}
_ANOTHER_CASE = cue(r"now\b|instead|case|suppose|if\b|when\b|for\b|while|whereas|otherwise|or\b")
_VARIANCE = cue("variance")


def is_of_a_law(passage: Passage, member: Node) -> bool:
    """Whether it gives this symbol a law or a moment."""
    if passage.sign == "sim" and isinstance(passage.sides[1], Law):
        return isinstance(left := passage.sides[0], Name | Indexed) and left.name == name_of(member)
    pairs = ((each.one, each.other or each.one) for each in moments_in(passage.tree))
    return any(key_of(member) in map(key_of, pair) for pair in pairs)


def mirror_sign(passage: Passage, member: Node) -> int:
    """1 for a[i,j] = a[j,i], -1 for a[i,j] = -a[j,i], and else 0."""
    if passage.sign != "=" or len(indices_of(member)) != 2:
        return 0
    left, ((sign, right), *more) = passage.sides[0], terms_of(passage.sides[1])
    if isinstance(left, Name) and left.name == name_of(member):
        return sign if right == Call("transpose", (left,)) and not more else 0
    is_own = isinstance(left, Indexed) and key_of(left) == key_of(member) and is_general(left)
    return sign if is_own and not more and right == Indexed(name_of(left), indices_of(left)[::-1]) else 0


class LawOf:
    """The law of `member`. Of the passages, which are ranked, the first to give each part counts."""

    def __init__(self, member: Name | Indexed, said: Sequence[Passage], draft: Draft) -> None:
        self._member, self._said, self._draft = member, said, draft
        self._parts: dict[str, tuple[Node, Passage]] = {}
        self._cure = Remedy.EQUATION(f"{to_text(member)} ~ normal(0, 1)")

    def _learn(self, part: str, value: Node, source: Passage) -> None:
        known, earlier = self._parts.setdefault(part, (value, source))
        if earlier is source or (agree(known, value) and not isinstance(value, Law)):
            self._draft.used.append(source)
            return
        setting = self._draft.setting
        is_beside = setting.nearness(source) == setting.nearness(earlier) in (Nearness.NAMED, Nearness.BESIDE)
        first, last = sorted((earlier.at, source.at))
        words = setting.passages.prose.stretch(first + 1, last) if first < last else ""
        is_variant = setting.named and not setting.is_labelled
        # Two values in different symbols may be equal by a definition elsewhere.
        differs = not isinstance(value, Law) and len({*names(known), *names(value)}) == max(
            len(names(known)), len(names(value))
        )
        if is_beside and differs and not is_variant and not _ANOTHER_CASE.search(words):
            why = NoModel.CONTRADICTION(part, self._member, value, known, earlier.place.line)
            self._draft.refuse(why, Remedy.ONE_OF_THEM, source)

    def _value(self, part: str) -> Node | None:
        return self._parts[part][0] if part in self._parts else None

    def state(self) -> None:
        """Write the law into the draft."""
        moments = [(each, source) for source in self._said for each in moments_in(source.tree)]
        own = [
            (each, source)
            for each, source in moments
            if {key_of(each.one), key_of(each.other or each.one)} == {key_of(self._member)}
        ]
        for source in self._said:
            if source.sign == "sim" and is_of_a_law(source, self._member):
                self._named(source)
            for each in (
                each
                for each, other in own
                if other is source and each.sort == "mean" and is_general(each.one)
            ):
                self._learn("mean", reindexed(each.value, each.one, self._member), source)
        for source in self._said:
            if sign := mirror_sign(source, self._member):
                self._learn("correlation", integer(sign), source)
            for each in (
                each for each, other in own if other is source and each.other and is_general(each.one)
            ):
                self._second(each, source)
            self._refuse_if_unread(source)
        self._write()

    def _refuse_if_unread(self, source: Passage) -> None:
        """A moment that is stated with the model, and not understood, may change it."""
        left = source.sides[0]
        if with_moment_alone(source.tree):
            return
        inner = [
            part
            for part in parts(left)
            if isinstance(part, SYMBOLS) and not (isinstance(part, Name) and indices_of(self._member))
        ]
        is_own = bool(inner) and all(key_of(part) == key_of(self._member) for part in inner)
        is_constraint = source.sign == "=" and not isinstance(left, SYMBOLS) and source.chain is not None
        is_near = self._draft.setting.nearness(source) <= Nearness.BESIDE
        if (
            is_own
            and is_constraint
            and is_near
            and not list(moments_in(source.tree))
            and indices_of(self._member)
        ) and (any(map(is_statistic, parts(left))) or constant_value(source.sides[-1]) is not None):
            self._draft.refuse(NoModel.UNKNOWN_MOMENT(self._member), Remedy.OWN_SIMULATOR, source)

    def _named(self, source: Passage) -> None:
        left, law = source.sides[:2]
        assert isinstance(law, Law)
        if not is_general(left):
            return
        law = reindexed(law, left, self._member)
        assert isinstance(law, Law)
        if law.name in ("random", "paired"):
            return
        known = self._parts.get("law")
        if known and isinstance(known[0], Law):
            adds = known[0] == Law(law.name, ()) or (law.name == "unread" and not known[1].is_supplied)
            if not adds or (law.name == "unread" and self._draft.setting.nearness(source) > Nearness.BESIDE):
                return
            del self._parts["law"]
        if law.name == "uniform" and len(law.parameters) == 1:
            law = Law(law.name, ends_of(law.parameters[0]))
        is_written = source.chain or (law.name == "normal" and not source.is_supplied)
        if is_written and len(law.parameters) == _ARITIES.get(law.name):
            law = self._conventional(law, source)
        self._learn("law", law, source)
        if law.name == "normal" and len(law.parameters) == 2:
            self._learn("mean", law.parameters[0], source)
            self._learn("variance", law.parameters[1], source)

    def _conventional(self, law: Law, source: Passage) -> Law:
        """With a normal's variance, and an exponential's or a gamma's rate, as its last argument."""
        *others, last = law.parameters
        last = (
            tidy(
                rewritten(last, lambda part: ONE if is_call(part, "identity") or part == Name("I") else None)
            )
            if any(is_call(part, "identity") for part in parts(last))
            else last
        )
        table, place = self._draft.passages.index.table, source.chain.place if source.chain else 0

        def is_said(*traits: str) -> bool:
            return isinstance(last, Name) and table.has(last.name, place, *traits)  # pyright: ignore[reportArgumentType]

        def is_other(usual: str, other: str) -> bool:
            return self._draft.doubt(
                *(Presumed.ARGUMENT(self._member, last, word) for word in (usual, other))
            )

        if law.name in ("normal", "lognormal"):
            words = self._draft.passages.prose.sentence(source.at)
            has_root = any(is_call(factor, "sqrt") for _, factor in factors_of(last))
            is_square = (
                any(isinstance(part, Power) for part in parts(last)) or last == ONE or _VARIANCE.search(words)
            )
            looks_like_one = has_root or (isinstance(last, Name) and last.name.startswith(("sigma", "s_")))
            if is_said("deviation"):
                last = squared(last)
            elif is_said("precision"):
                last = over(ONE, last)
            elif not is_square and looks_like_one:
                last = last if is_other("standard deviation", "variance") else squared(last)
            elif not is_square and len(factors_of(last)) == 1:
                last = squared(last) if is_other("variance", "standard deviation") else last
        elif law.name in ("exponential", "gamma") and last != ONE and not is_said("rate"):
            last = over(ONE, last) if is_said("scale") or is_other("rate", "scale") else last
        return Law(law.name, (*others, last))

    def _second(self, moment: Moment, source: Passage) -> None:
        member = self._member
        if moment.sort == "raw" and "mean" not in self._parts:
            self._draft.assumed.append(Presumed.ZERO_MEAN(member))
            self._learn("mean", ZERO, source)
        mean = reindexed(self._value("mean") or ZERO, member, moment.one)
        found = covariances(moment, squared(mean))
        if found is None:
            if self._draft.setting.nearness(source) > Nearness.BESIDE and "variance" in self._parts:
                return
            self._draft.refuse(NoModel.UNKNOWN_MOMENT(member), Remedy.OWN_SIMULATOR, source)
        own = indices_of(moment.one)
        for indices, value in found.items():
            value = reindexed(value, moment.one, member)
            if indices == own and moment.sort != "corr":
                self._learn("variance", value, source)
            elif indices == own[::-1] != own and moment.sort == "corr":
                self._learn("correlation", value, source)
            elif indices == own[::-1] != own and value != ZERO:
                self._learn("covariance", value, source)

    def _law(self) -> Law:
        member, draft, source = self._member, self._draft, self._said[0]
        law, mean, variance = self._value("law"), self._value("mean"), self._value("variance")
        if not isinstance(law, Law):
            words = " ".join(
                re.split(MATH, draft.passages.prose.lead(each.at))[-1]
                for _, each in self._parts.values()
                if each.chain
            )
            named = [name for name, pattern in FAMILIES.items() if pattern.search(words) and name != "white"]
            law = Law(named[0] if len(named) == 1 else "normal", ())
            draft.assumed += [] if len(named) == 1 or variance is None else [Presumed.GAUSSIAN(member)]
        else:
            source = self._parts["law"][1]
        if law.name == "unread":
            draft.refuse(NoModel.SPARSE(member), self._cure, source)
        if law.name not in _ARITIES and not source.is_supplied:
            draft.refuse(NoModel.UNKNOWN_LAW(member), self._cure, source)
        if law.name != "normal" and (len(law.parameters) == _ARITIES.get(law.name) or source.is_supplied):
            return law
        if mean is None and variance is not None and law.name in ("normal", "uniform"):
            draft.assumed.append(Presumed.ZERO_MEAN(member))
            mean = ZERO
        if variance is not None and (constant_value(variance) or 0) < 0:
            draft.refuse(
                NoModel.IMPOSSIBLE("variance", member, variance), Remedy.CORRECT, self._parts["variance"][1]
            )
        if found := mean and _with_moments(law.name, mean, variance):
            return found
        draft.refuse(NoModel.NO_SPREAD(member), self._cure, source)

    def _refuse_unread_pairs(self) -> None:
        member, draft = self._member, self._draft
        for source in self._said if self._parts.keys().isdisjoint(("correlation", "covariance")) else ():
            if source.sides[1] == Law("paired", ()) and draft.setting.nearness(source) <= Nearness.BESIDE:
                pair = Call("corr", (member, Indexed(member.name, indices_of(member)[::-1])))
                draft.refuse(NoModel.SPARSE(member), Remedy.EQUATION(f"{to_text(pair)} = gamma"), source)

    def _write(self) -> None:
        member, draft, law = self._member, self._draft, self._law()
        source = self._parts.get("law", self._parts.get("variance", (law, self._said[0])))[1]
        if law.name == "either":
            high, chance, low = law.parameters
            coin = symbol(f"{member.name}_coin", indices_of(member))
            draft.state(member, either(high, low, coin), source)
            draft.dated |= {coin.name} if member.name in draft.dated else set()
            member, law = coin, Law("bernoulli", (chance,))
        draft.state(member, law, source)
        self._refuse_unread_pairs()
        pairs = [(part, *self._parts[part]) for part in ("correlation", "covariance") if part in self._parts]
        for part, value, origin in sorted(pairs, key=lambda each: self._said.index(each[2]))[:1]:
            if part == "covariance":
                value = over(value, self._value("variance") or ONE)
            size, mirrored = constant_value(value), Indexed(member.name, indices_of(member)[::-1])
            if size is not None and abs(size) > 1:
                draft.refuse(NoModel.IMPOSSIBLE("correlation", member, value), Remedy.CORRECT, origin)
            if mirror_sign(origin, self._member):
                draft.state(mirrored, member if size == 1 else negated(member), origin)
            elif size != 0:
                draft.state(Call("corr", (member, mirrored)), value, origin)


def _with_moments(family: str, mean: Node, variance: Node | None) -> Law | None:
    if family in ("poisson", "bernoulli", "exponential"):
        return Law(family, (over(ONE, mean) if family == "exponential" else mean,))
    if variance is None:
        return None
    half = times(Call("sqrt", (integer(3),)), root(variance))
    parameters = {
        "normal": (mean, variance),
        "uniform": (minus(mean, half), plus(mean, half)),
        "gamma": (over(squared(mean), variance), over(mean, variance)),
    }
    return Law(family, parameters[family]) if family in parameters else None


def coin_law(value: Node) -> Law | None:
    """The law of x = ±a, with each sign as likely."""
    if not any(is_call(part, "pm") for part in parts(value)):
        return None
    high, low = (
        tidy(
            rewritten(
                value, lambda part, sign=sign: times(sign, part.arguments[0]) if is_call(part, "pm") else None
            )
        )
        for sign in (ONE, negated(ONE))
    )
    return Law("either", (high, over(ONE, TWO), low))


def add_cross_moments(draft: Draft, said: Sequence[Passage]) -> None:
    """The covariances between two symbols that are both drawn, from the passages about any of them."""
    laws = {key_of(each.left): each for each in draft.laws if each.right != Law("white", ())}
    done = set()
    for source in said:
        for moment in (each for each in moments_in(source.tree) if each.other):
            assert moment.other
            keys = key_of(moment.one), key_of(moment.other)
            if keys[0] == keys[1] or not laws.keys() >= set(keys) or frozenset(keys) in done:
                continue
            done.add(frozenset(keys))
            means = [
                each.parameters[0]
                for key in keys
                if isinstance(each := laws[key].right, Law) and each.name == "normal"
            ]
            found = covariances(moment, times(*means)) if len(means) == 2 else None
            if found is None:
                draft.refuse(NoModel.UNKNOWN_MOMENT(moment.one), Remedy.OWN_SIMULATOR, source)
            draft.used.append(source)
            for indices, value in ((key, value) for key, value in found.items() if not agree(value, ZERO)):
                other = (
                    replace(moment.other, indices=indices)
                    if isinstance(moment.other, Indexed)
                    else moment.other
                )
                draft.state(
                    Call("corr" if moment.sort == "corr" else "cov", (moment.one, other)), value, source
                )
