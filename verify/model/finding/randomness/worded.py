"""Reads what a sentence says of a symbol's law, as the relations that a display would have.

"Gaussian with mean 0 and variance $s$" gives the law by its name alone, a mean and a variance.
"""

import re
from collections.abc import Iterator
from fractions import Fraction

from ....notation.building import ONE, ZERO
from ....notation.operations import LAWS
from ....notation.queries import SYMBOLS, is_call, name_of
from ....notation.tree import (
    Apply,
    Call,
    Constant,
    Indexed,
    Law,
    Matrix,
    Name,
    Node,
    Number,
    Relation,
    negated,
)
from ..algebra import minus, plus, squared, times
from ..text.naming import Naming, indices_of, is_dated, stands_for, untimed
from ..text.passages import Passage, Passages
from ..text.prose import MATH, cue, positions_in

FAMILIES = {
    "white": cue(r"white|Wiener|Brownian motions?\b|delta.correlated"),
    "lognormal": cue("log-?normal"),
    "truncated": cue(
        "truncated|half-normal|folded|heavy.tail|power.law|Pareto|L.vy|colou?red|orthogonal|Haar"
    ),
    "normal": cue(r"Gaussian|normal(?:ly|s)?\b"),
    "uniform": cue(r"uniform(?:ly)?\b"),
    "exponential": cue(r"exponential(?:ly distributed| (?:random|distribut|law|variab|with))"),
    "poisson": cue("Poisson"),
    "cauchy": cue("Cauchy|Lorentzian"),
    "bernoulli": cue("Bernoulli"),
    "gamma": cue(r"gamma.distribut"),
    "geometric": cue("geometric"),
}
_WORDS = {"zero": 0, "vanishing": 0, "one": 1, "unit": 1, "unity": 1}
_VALUE = rf"{MATH}|-?\d+(?:\.\d+)?\b|(?:{'|'.join(_WORDS)})\b"
_KEYS = {
    "mean": r"mean(?: value)?|average|expectation|cent(?:red|ered|re|er)(?: at| on| around)?",
    "var": "variance",
    "std": r"standard deviation|s\.d\.|std",
    "corr": r"correlation(?: coefficient)?",
    "width": r"(?:half.)?width",
    "rate": "rate|parameter",
    "strength": "intensity|strength|amplitude",
}
_ANY_KEY = "|".join(_KEYS.values())
_GIVEN = {
    key: re.compile(
        rf"(?<![\w-])(?:(?P<first>zero|unit|vanishing)[ -](?:{words})"
        rf"|(?:{words})(?P<plural>s)?[ -](?:(?:of|is|equal to|equals"
        rf"|given by) )?(?P<values>(?:{_VALUE})(?(plural)(?:(?:,| and|, and) (?:{_VALUE}))*)))"
    )
    for key, words in _KEYS.items()
}
_OF_A_LAW = cue(
    rf"(?:{_ANY_KEY})s?\b|random|drawn|distribut|i\.i\.d|correlat|independent|fluctuat|varies|symmetric|zero"
    rf"|probabilit|noise|sparse|self-|" + "|".join(each.pattern for each in FAMILIES.values())
)
_ARGUMENT = re.compile(
    rf"(?:(?:{_ANY_KEY}|probability|interval|range|size|order)s?(?: of| is| equal to)?|\b(?:on|in|over"
    rf"|between|from|to|at|by|than|for|all|each)"
    rf"|(?:{_ANY_KEY})s {MATH} and|between {MATH} and) $"
)
_JOINED = re.compile(r"(?:,|,? and)(?: the)?(?: [a-z-]+){0,3}? ")
_PREDICATE = re.compile(
    r"[,)]? ?(?:(?:which|that|each|all|both|then) )*(?:is|are|be|being|denotes?|represents?|ha(?:s|ve"
    r"|ving)|drawn|sampled"
    r"|chosen|distributed|follows?|takes?|an?|with|of|i\.i\.d|independent\w*|to (?:be|zero)|form|from"
    r"|uniform\w*|var(?:y|ies)|fluctuates?|differs?|serves?|acts?|only)\b"
)
_PHRASE_START = re.compile(
    r".*(?:[,;:]|\b(?:where|and|with|by|to|of|let|here|is|are)\b|MATH\d+)", re.IGNORECASE
)
_COUPLINGS = cue(
    r"(?:couplings?|interactions?|weights|entries|elements|matrix|connections|connectivity|synapses"
    r"|payoffs)\b"
)
# "The convictions are", as the subject of a clause.
_SUBJECT = re.compile(
    r"(?:^|[,;] |\b(?:and|while|whereas|where|that) )(?:all )?(?:the|all|these|each|their) "
    r"((?:[a-z-]+ ){1,3}?)(?=(?:is|are|ha(?:s|ve)|follows?)\b)",
    re.IGNORECASE,
)
# "A private conviction $b_i$", and "$b_i$ is the private conviction of".
_NOUN_BEFORE = re.compile(r"((?:[A-Za-z-]+ ){1,3})$")
_NOUN_AFTER = re.compile(
    r"(?:(?:is|are|denotes?|being) )?(?:the|an?|its|their) ((?:[a-z-]+ ){0,2}?[a-z-]+)"
    r"(?= (?:of|and|for|in)\b|[,.;]|$)"
)
_NOISE = cue(r"noises?\b|random force")
_PRONOUN = re.compile(
    r"(?:They|These|It|Its (?:entries|elements)|Their|Each(?: of them)?)(?: are| is| have| has| mean)"
)
_SET_TO_ZERO = cue(
    r"(?:set|sent|put|taken|send|take)s? (?:it |them )?(?:equal )?to (?:zero|0\b)|probe|infinitesimal"
)
_SYMMETRY = re.compile(
    r"(?<![\w-])(?<!not )(?<!necessarily )(?<!partially )(?<!partly )(anti-?"
    r"|skew-)?symmetric\b(?! (?:about|around|distrib|interval))"
)
_NO_DIAGONAL = cue(r"(?:no|without) self-(?:coupling|interaction|connection)|(?:zero|vanishing) diagonal")
_BETWEEN = re.compile(
    rf"between ({_VALUE}) and ({_VALUE})|(?:on|in|over|from) (?:the )?(?:interval |range )?({MATH})"
    rf"|(unit interval)"
)
_TWO_VALUES = re.compile(
    rf"({_VALUE}) with probability ({_VALUE}),? (?:and|or) (?:to )?({_VALUE}) (?:otherwise|with probability)"
)
_UNREAD = cue(r"with probability|sparse|connectance|Dale|row sums?|non-?zero|diluted|conditioned")
_INDEPENDENT = cue(r"independent|i\.i\.d|iid\b")
_RANDOM = cue(
    r"(?:random|drawn|distributed|noise|stochastic|fluctuat\w+|var(?:y|ies) (?:between|among|across"
    r"|in time))\b"
)
_IS_DRAWN = re.compile(
    r" (?:(?:is|are) (?:itself )?(?:an? )?(?:random|drawn|distributed|sampled|Gaussian"
    r"|\w+ly distributed)|var(?:y|ies)|fluctuate)"
)
# "D is the noise strength" and "the Poisson rate k" say what a number is for, and give it no law.
_DESCRIBES = re.compile(
    r"[,)]? ?(?:is|are|denotes?|represents?|being) (?:the|its|their)\b|[,)]? ?(?:of|from|with|an?)\b"
)
_A_VARIABLE = re.compile(
    r"(?:noises?|forces?|variables?|numbers?|process(?:es)?|inputs?|term)(?: of \w+ \w+| with .*)?[ ,.]*$"
)
_PAIRED = cue(r"(?<!not )(?<!no )correlat")
_OF_PAIRS = cue(r"pairs?\b|reciprocal")
_CORRELATION = re.compile(
    rf"correlation(?: coefficient)?(?: ({MATH}))? (?:between|of) {MATH} and {MATH}(?:,? (?:is|equals"
    rf"|by|be) ({_VALUE}))?"
)
_STANDARD = cue("standard (?:normal|Gaussian)")
_CENTRED = cue(r"cent(?:red|ered)\b(?! (?:at|on|around))")


class Wording:
    """What the sentences say of one symbol. `member` is how the model writes it."""

    def __init__(self, passages: Passages, naming: Naming, member: Name | Indexed) -> None:
        self._passages, self._naming, self._member = passages, naming, member

    def _symbols(self, at: int) -> list[Node]:
        """The symbols that an inline formula names, if it does no more."""
        tree = self._passages.inline(at)
        if isinstance(tree, Relation) and tree.operators[0] in (">", ">=", "in"):
            tree = tree.sides[0]
        tree = tree and _as_family(tree)
        listed = tree.arguments if tree and is_call(tree, "tuple", "set") else [tree] if tree else []
        found = [self._naming.present(each, "ijkl" * bool(indices_of(self._member))) for each in listed]
        return [untimed(each) if is_dated(each) else each for each in found if isinstance(each, SYMBOLS)]

    def _is_own(self, node: Node) -> bool:
        """A matrix may be named without its indices, and one noise of several by a letter for its number."""
        name, own = name_of(node).removesuffix("_bold"), self._member
        if name == own.name:
            return isinstance(node, Name) or len(indices_of(node)) == len(indices_of(own))
        return stands_for(name, own.name)

    def passages(self) -> Iterator[Passage]:
        prose = self._passages.prose
        for at in self._passages.mentions(self._member.name):
            if _OF_A_LAW.search(prose.sentence(at, after=1)) and any(map(self._is_own, self._symbols(at))):
                yield from self._read(*self._clause(at), at)
                yield from self._of_pairs(at)
        if len(indices_of(self._member)) == 2:
            yield from self._unnamed(_COUPLINGS)
        if indices_of(self._member):
            yield from self._by_its_noun()

    def _by_its_noun(self) -> Iterator[Passage]:
        """What is said of "the convictions", if it is the one symbol without a law that was so introduced."""
        passages, name = self._passages, self._member.name
        own = [at for at in passages.mentions(name) if any(map(self._is_own, self._symbols(at)))]
        nouns = {phrase[-1] for at in own for phrase in self._phrases(at) if phrase[-1]}
        for at, sentence in passages.prose.saying(cue("|".join(sorted(nouns)))) if nouns else ():
            for subject in _SUBJECT.finditer(sentence) if _OF_A_LAW.search(sentence) else ():
                phrase = _singular(subject[1])
                is_read = len(indices_of(self._member)) == 2 and _COUPLINGS.search(subject[1])
                if phrase[-1] in nouns and not is_read and self._called(phrase, at) == {name}:
                    yield from self._read(self._up_to_next_subject(f" {sentence[subject.end() :]}"), 0, at)

    def _phrases(self, at: int) -> list[list[str]]:
        """The words that may introduce the formula at this position, each ending in its noun."""
        prose = self._passages.prose
        found = _NOUN_BEFORE.search(prose.lead(at)[-80:]), _NOUN_AFTER.match(prose.gap(at))
        return [_singular(each[1]) for each in found if each]

    def _called(self, phrase: list[str], stop: int) -> set[str]:
        """The families that these words have introduced so far. Of several, those with no written law."""
        found = {
            name_of(each)
            for at in range(stop + 1)
            if any(own[-1] == phrase[-1] and {*phrase} <= {*own, "random"} for own in self._phrases(at))
            for each in self._symbols(at)
            if indices_of(each)
        }
        drawn = (each.sides[0] for name in found for each in self._passages.about(name) if each.sign == "sim")
        return found - {each.name for each in drawn if isinstance(each, Indexed)} if len(found) > 1 else found

    def _of_pairs(self, at: int) -> Iterator[Passage]:
        """The correlation of a[i, j] with a[j, i], or else a mark that there is one which is unread."""
        own, sentence = self._member, self._passages.prose.sentence(at)
        if len(indices_of(own)) != 2:
            return
        written = {
            each
            for n in positions_in(sentence)
            for each in self._symbols(n)
            if isinstance(each, Indexed) and each.name == own.name
        }
        is_of_pairs = any(Indexed(own.name, each.indices[::-1]) in written - {each} for each in written)
        if (is_of_pairs or _OF_PAIRS.search(sentence)) and _PAIRED.search(sentence):
            said = _CORRELATION.search(sentence)
            value = said and (word := said[1] or said[2]) and self._value(word)
            pair = Call("corr", (own, Indexed(own.name, indices_of(own)[::-1])))
            yield self._passage(pair, value, at) if value else self._passage(own, Law("paired", ()), at)

    def _passage(self, left: Node, right: Node, at: int) -> Passage:
        tree = Relation((left, right), ("sim" if isinstance(right, Law) else "=",))
        return Passage(tree, at, self._passages.place(at))

    def of_the_noise(self) -> Iterator[Passage]:
        """What is said of "the noise", with no symbol."""
        return self._unnamed(_NOISE)

    def _unnamed(self, noun: re.Pattern[str]) -> Iterator[Passage]:
        for at, sentence in self._passages.prose.saying(noun):
            found = noun.search(sentence)
            assert found
            rest = sentence[found.end() :]
            lead = sentence[: found.start()]
            is_named = re.match(rf",? \(?{MATH}|(?: \w+){{1,2}} {MATH} (?:is|are)", rest)
            is_named = is_named or re.search(rf"{MATH} (?:is|are|denotes?) (?:[\w-]+,? ){{0,4}}$", lead)
            if _OF_A_LAW.search(sentence) and not is_named:
                yield from self._read(
                    f"{_PHRASE_START.sub('', lead)} {self._up_to_next_subject(rest)}", 0, at
                )

    def _up_to_next_subject(self, text: str) -> str:
        for word in re.finditer(MATH, text):
            is_subject = self._symbols(positions_in(word[0])[0]) and not _ARGUMENT.search(
                text[: word.start()]
            )
            if (
                is_subject
                and _PREDICATE.match(text, word.end())
                and not re.search(r"\b(?:is|are) $", text[: word.start()])
            ):
                return re.sub(r"(?:,|;|\b(?:and|while|whereas))(?: [\w-]+){0,4} $", "", text[: word.start()])
        return re.split(r"(?:[,;] (?:and |while |whereas )?| and )the (?:[\w-]+ ){1,2}(?:is|are)\b", text)[0]

    def _clause(self, at: int) -> tuple[str, int]:
        """The words about the symbol at this position, and its place in a list of subjects."""
        prose = self._passages.prose
        lead = prose.lead(at)
        rest = prose.sentence(at)[len(lead) + len(f"MATH{at}") :]
        is_object = re.search(r"(?:entries|elements|components) of (?:the \w+ )?$", lead)
        if _ARGUMENT.search(lead) and not (
            is_object or (_IS_DRAWN.match(rest) and lead.endswith(("rate ", "size ")))
        ):
            return "", 0
        number = 0
        while earlier := re.search(rf"({MATH})(?:,|,? and)(?: the)?(?: [a-z-]+){{0,3}}? $", lead):
            before = lead[: earlier.start()]
            if _ARGUMENT.search(before) or not self._symbols(positions_in(earlier[1])[0]):
                break
            lead, number = before, number + 1
        while (joint := _JOINED.match(rest)) and (word := re.match(MATH, rest[joint.end() :])):
            if not self._symbols(positions_in(word[0])[0]):
                break
            rest = rest[joint.end() + word.end() :]
        rest = re.sub(rf"^ ?\({MATH}\)|^,? (?:for|with) {MATH},?(?= are| is)", "", rest)
        said = self._up_to_next_subject(rest) if _PREDICATE.match(rest) else ""
        following = prose.sentence(at, after=1)[len(prose.sentence(at)) :].strip()
        if (
            _PRONOUN.match(following)
            and rest == (said or rest)
            and not positions_in(rest if not said else "")
        ):
            said += " " + self._up_to_next_subject(following)
        verb = (
            " set to zero"
            if re.search(r"\b(?:set|send|take|put)(?:ting)? $", lead) and rest.startswith(" to zero")
            else ""
        )
        adjectives = _PHRASE_START.sub("", lead)
        if isinstance(self._member, Name):
            adjectives = adjectives if _A_VARIABLE.search(adjectives) else ""
            is_described = _DESCRIBES.match(said) and not (
                adjectives or _A_VARIABLE.search(re.split(r",| of | in | and ", said[2:])[0])
            )
            said = "" if is_described and not _SET_TO_ZERO.search(said) else said
        return f"{adjectives} {said}{verb}", number

    def _value(self, word: str) -> Node | None:
        if word in _WORDS:
            return Number(Fraction(_WORDS[word]))
        if not (found := positions_in(word)):
            size = Number(Fraction(word.lstrip("-")))
            return negated(size) if word[0] == "-" else size
        tree = self._passages.inline(found[0])
        if isinstance(tree, Relation):
            # Of "variance $s^2 = 1/N$" the symbol is kept, and its definition is found later.
            is_named = tree.operators[0] != "=" or not isinstance(tree.sides[0], Call)
            tree = tree.sides[0] if is_named and tree.operators[0] in ("=", ">", ">=", "in") else None
        return tree and self._naming.present(tree)

    def _given(self, clause: str, number: int) -> dict[str, Node]:
        found = {"mean": ZERO, "var": ONE} if _STANDARD.search(clause) else {}
        found |= {"mean": ZERO} if _CENTRED.search(clause) else {}
        found |= (
            {"strength": ONE} if re.search(r"\b(?:standard|unit|normali[sz]ed)\b(?! dev)", clause) else {}
        )
        for key, pattern in _GIVEN.items():
            if said := pattern.search(clause):
                words = re.findall(_VALUE, said["first"] or said["values"])
                if value := self._value(words[number] if number < len(words) > 1 else words[0]):
                    found[key] = value
        return found

    def _law(self, family: str, clause: str, given: dict[str, Node]) -> Law:
        if family == "uniform" and (ends := _BETWEEN.search(clause)):
            inside = ends[3] and self._passages.inline(positions_in(ends[3])[0])
            pair = (
                [ZERO, ONE]
                if ends[4]
                else ends_of(self._naming.present(inside))
                if inside
                else map(self._value, filter(None, ends.group(1, 2)))
            )
            return Law(family, tuple(filter(None, pair)))
        if family == "cauchy" and "width" in given:
            return Law(family, (given.get("mean", ZERO), given["width"]))
        if family in ("exponential", "poisson", "bernoulli") and "rate" in given:
            return Law(family, (given["rate"],))
        if family == "white" and (strength := given.get("strength") or given.get("var")):
            return Law(family, (strength,))
        return Law(family, ())

    def _written_law(self, clause: str) -> Law | None:
        """As in "are i.i.d. $N(0, 1)$"."""
        for tree in map(self._passages.inline, positions_in(clause)):
            if (
                isinstance(tree, Apply)
                and len(tree.arguments) == 2
                and tree.function.removesuffix("_cal") not in ("f", "F", "t", "w", "W")
            ):
                tree = Law(LAWS.get(tree.function.removesuffix("_cal").lower(), ""), tree.arguments)
            if isinstance(tree, Law) and tree.name:
                return self._naming.present(tree)
        return None

    def _read(self, clause: str, number: int, at: int) -> Iterator[Passage]:
        own, given = self._member, self._given(clause, number)
        mirrored = Indexed(own.name, indices_of(own)[::-1]) if len(indices_of(own)) == 2 else None
        family = next((name for name, pattern in FAMILIES.items() if pattern.search(clause)), "")
        said: list[tuple[Node, Node]] = []
        if (two := _TWO_VALUES.search(clause)) and all(
            values := [self._value(each) for each in two.groups()]
        ):
            said.append((own, Law("either", tuple(filter(None, values)))))
        elif _UNREAD.search(clause):
            said.append((own, Law("unread", ())))
        elif law := self._written_law(clause):
            said.append((own, law))
        elif family:
            said.append((own, self._law(family, clause, given)))
        elif _RANDOM.search(clause):
            said.append((own, Law("random", ())))
        elif _SET_TO_ZERO.search(clause):
            said.append((own, ZERO))
        if family == "white":
            said += [(Call("mean", (own,)), given["mean"])] if "mean" in given else []
        elif family or "var" in given or "std" in given or said:
            said += [(Call(key, (own,)), given[key]) for key in ("mean", "var") if key in given]
            said += [(Call("var", (own,)), squared(given["std"]))] if "std" in given else []
        if mirrored and "corr" in given:
            said.append((Call("corr", (own, mirrored)), given["corr"]))
        elif mirrored and (symmetry := _SYMMETRY.search(clause)):
            said.append((mirrored, negated(own) if symmetry[1] else own))
        if mirrored and _NO_DIAGONAL.search(clause):
            said.append((Indexed(own.name, indices_of(own)[:1] * 2), ZERO))
        return (self._passage(left, right, at) for left, right in said)


def drawn_in_words(passages: Passages) -> Iterator[Passage]:
    """The laws of the symbols that a sentence calls independent, as in "the $X_i$ are i.i.d. uniform"."""
    naming = Naming(letters=frozenset("ijk"))
    for _, sentence in passages.prose.saying(_INDEPENDENT):
        for at in positions_in(sentence):
            tree = passages.inline(at)
            if isinstance(member := tree and naming.present(_as_family(tree)), Name | Indexed):
                said = Wording(passages, naming, member).passages()
                yield from (each for each in said if each.at == at and each.sign == "sim")


def _singular(phrase: str) -> list[str]:
    """Its words, spelled alike whether or not they are plural."""
    return [re.sub(r"(?:ies|y|(?:s?e)?s+|s?e)$", "", word) for word in phrase.lower().split()]


def _as_family(tree: Node) -> Node:
    """X_i for X_1, ..., X_n."""
    is_list = (
        is_call(tree, "tuple")
        and Constant("dots") in tree.arguments
        and isinstance(tree.arguments[0], Indexed)
    )
    return Indexed(name_of(tree.arguments[0]), (Name("i"),)) if is_list else tree  # pyright: ignore[reportAttributeAccessIssue]


def ends_of(node: Node) -> tuple[Node, ...]:
    """The ends of an interval, in whichever brackets."""
    if is_call(node, "interval", "tuple"):
        return node.arguments[:2]
    return node.rows[0] if isinstance(node, Matrix) and len(node.rows[0]) == 2 else ()


def either(high: Node, low: Node, coin: Node) -> Node:
    """`high` where the coin is 1, and `low` where it is 0."""
    return plus(low, times(minus(high, low), coin))
