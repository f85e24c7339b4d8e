"""Recognises rates of change and recursions, in whatever way they are written."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from ....notation.building import ONE, ZERO
from ....notation.operations import LAWS
from ....notation.queries import SYMBOLS, differentiated, is_call, name_of, offset_of, parts
from ....notation.tree import (
    Apply,
    At,
    Call,
    Derivative,
    Indexed,
    Law,
    Name,
    Node,
    Number,
    Power,
    Product,
    Relation,
    Sum,
    factors_of,
    names,
    product_of,
    substituted,
)
from ...reading.chains import is_statistic
from ..algebra import agree, isolated, minus, over
from ..text.mending import NOW, TIMES
from ..text.naming import flat_name, indices_of, moment, timed
from ..text.passages import Passage, Passages
from ..text.prose import cue

_STEPS = ("t", "n", "k", "g", "tau")
_DISCRETE = cue(
    r"generation|recursion(?! rel)|(?:the|a|[a-z]+ic) map\b|iterat|discrete.time|next (?:step|year"
    r"|season)|updat"
)
_CONTINUOUS = cue(r"differential equation|derivative|ODEs?\b|rates? of change|continuous.time")
_RESTS = cue(r"steady.state|equilibri|dynamics|per unit time")
_EVOLVES = cue(r"generation|maps?\b|iterat|dynamic|time|steps?\b|evolv|process|walk|chain|year|season|updat")
OF_PROBABILITY = cue(
    r"master eq|Fokker|Kolmogorov|Smoluchowski|Kramers|probabilit|generating function|forward equation"
)


@dataclass(frozen=True, eq=False)
class Motion:
    """A passage that moves one variable, or that states a jump.

    is_script: its time is a subscript or a superscript. is_minor: it counts only if another needs it.
    moves: "variable", or else what it moves that is not the model: a "distribution" or a "field".
    source: the position of the equation for a distribution that it was read off.
    """

    kind: Literal["rate", "step", "jump", "hop"]
    passage: Passage
    name: str = ""
    indices: tuple[Node, ...] = ()
    time: str = "t"
    is_script: bool = False
    is_minor: bool = False
    moves: Literal["variable", "distribution", "field"] = "variable"
    source: int | None = None

    @property
    def key(self) -> str:
        """The variable's name, with any numerals among its indices."""
        is_numbered = all(isinstance(index, Number) for index in self.indices)
        return flat_name(self.name, self.indices) if is_numbered else self.name

    @property
    def mentioned(self) -> set[str]:
        """The keys of the variables that it may use."""
        found = set()
        for part in (part for part in parts(self.passage.tree) if isinstance(part, SYMBOLS)):
            name = _plain(name_of(part), self.time)
            numerals = [each for each in indices_of(part) if isinstance(each, Number)]
            found.add(flat_name(name, numerals))
        return found


def _plain(name: str, time: str) -> str:
    return re.sub(rf"(?:_bold|_up|_{time})+$", "", name)


def motions(passages: Passages) -> Iterator[Motion]:
    for passage in passages.all:
        if passage.sign in ("=", "sim") and set(passage.tree.operators) <= {"=", "sim", "iid", "~"}:  # pyright: ignore[reportAttributeAccessIssue]
            passage = _sampling(_marked(passage, passages))
            if found := _rate(passage, passages) or _step(passage, passages):
                yield found


def _marked(passage: Passage, passages: Passages) -> Passage:
    """With p' and the change in p spelled out, if the words say whether time is discrete."""
    left, *rest = passage.sides
    if not isinstance(left, Name | Indexed) or not (
        mark := re.fullmatch(r"(.+)_prime|Delta_(.+)", left.name)
    ):
        return passage
    plain = replace(left, name=mark[1] or mark[2])
    words = passages.prose.sentence(passage.at, before=2, after=1)
    # Only a flow or a map has a steady state, and a paper about a map says so somewhere.
    is_a_flow = _RESTS.search(words) and not _DISCRETE.search(passages.prose.text)
    if mark[1] and (_CONTINUOUS.search(words) or (is_a_flow and plain in parts(*rest))):
        left = Derivative(plain, NOW)
    elif _DISCRETE.search(words):
        left, rest = timed(plain, moment(1)), rest if mark[1] else [Sum(((1, plain), (1, rest[0])))]
    return passage.saying(Relation((left, *rest), passage.tree.operators[: len(rest)]))  # pyright: ignore[reportAttributeAccessIssue]


def _changing(node: Node) -> tuple[Node, str] | None:
    """What is differentiated, and the time."""
    if isinstance(node, Derivative) and is_call(node.body, "log", "ln"):
        node = replace(node, body=node.body.arguments[0])
    if found := differentiated(node):
        return (found[0], found[1]) if found[1] in TIMES else None
    is_in_time = isinstance(node, Derivative) and node.variable in (NOW, Name("tau"))
    return (node.body, name_of(node.variable)) if isinstance(node, Derivative) and is_in_time else None


def _rate(passage: Passage, passages: Passages) -> Motion | None:
    left, *_, right = passage.sides
    is_minor = not passage.is_displayed
    if isinstance(left, Name | Indexed | Apply) and not _changing(left) and _changing(right):
        left, right, is_minor = right, left, True
        passage = passage.saying(Relation((left, right), ("=",)))
    changing = [found for part in parts(left) if (found := _changing(part))]
    if not changing or passage.sign != "=" or (right == ZERO and (_changing(left) or passage.sides[2:])):
        return None
    if any(isinstance(part, At) for part in parts(left)):
        return None
    body, time = changing[0]
    if not isinstance(body, SYMBOLS) or len(getattr(body, "arguments", ())) > 1:
        is_field = not is_statistic(body) and not OF_PROBABILITY.search(
            passages.prose.sentence(passage.at, before=1)
        )
        if is_field and not isinstance(body, Apply):
            return None
        return Motion("rate", passage, is_minor=is_minor, moves="field" if is_field else "distribution")
    if time in ("s", "T") and any(isinstance(part, Derivative) and part.partial for part in parts(left)):
        return None
    name, indices = (
        _plain(name_of(body), time),
        tuple(each for each in indices_of(body) if each != Name(time)),
    )
    is_script = name_of(body).endswith(f"_{time}") or indices != indices_of(body)
    found = Motion("rate", passage, name, indices, time, is_script, is_minor)
    if time in ("s", "T") and not _EVOLVES.search(passages.prose.sentence(passage.at, before=1, after=2)):
        return None
    return replace(found, moves=_what_moves(found, passages))


def _what_moves(motion: Motion, passages: Passages) -> Literal["variable", "distribution", "field"]:
    tree = motion.passage.tree
    own = [
        part
        for part in parts(tree)
        if isinstance(part, SYMBOLS) and _plain(name_of(part), motion.time) == motion.name
    ]
    shifted = any(
        isinstance(index, Sum) and motion.time not in names(index)
        for part in own
        for index in indices_of(part)
    )
    spreads = any(
        any(part in own for part in parts(each))
        for each in parts(tree)
        if is_call(each, "laplacian", "acting")
        or (isinstance(each, Derivative) and each.variable not in (*own, Name(motion.time)))
    )
    if (shifted or spreads) and (
        motion.name == "P" or OF_PROBABILITY.search(passages.prose.sentence(motion.passage.at, before=1))
    ):
        return "distribution"
    return "field" if spreads else "variable"


def _dated(node: Node) -> tuple[Name | Indexed, str, int] | None:
    """The symbol, the time and the offset of x[t + 1], x(t + 1) or x^(t + 1)."""
    match node:
        case Apply(name, (when,), primes=0, indices=indices):
            pass
        case Power(Name(name) | Indexed(name) as base, when):
            indices = indices_of(base)
        case Indexed(name, written):
            times = [each for each in written if (offset_of(each) or ("",))[0] in _STEPS]
            if not times:
                return None
            when = min(times, key=lambda each: (not isinstance(each, Sum), _STEPS.index(names(each)[0])))
            indices = tuple(each for each in written if each is not when)
        case _:
            return None
    if (found := offset_of(when)) is None or found[0] not in _STEPS:
        return None
    name = _plain(name, found[0])
    return Indexed(name, indices) if indices else Name(name), *found


def _step(passage: Passage, passages: Passages) -> Motion | None:
    left, right = passage.sides[:2]
    inner = left.arguments[0] if is_call(left, "given") else left
    if any(map(is_statistic, parts(inner))) or not isinstance(inner, (*SYMBOLS, Product, Sum, Power)):
        return None
    dated = [(found, part) for part in parts(inner) if (found := _dated(part))]
    if not dated:
        return None
    (variable, time, offset), written = max(dated, key=lambda each: each[0][2])
    others = [found for part in parts(*passage.sides) if (found := _dated(part)) and found[1] == time]
    earlier = [found for found in others if found[2] < offset]
    if offset not in (0, 1) or any(found[2] > offset for found in others):
        return None
    if offset == 0 and all(found[0].name != variable.name for found in earlier):
        return None
    if isolated(inner, right, lambda part: part is written) is None:
        return None
    words = passages.prose.sentence(passage.at, before=1, after=1)
    if time != "t" and not passage.is_supplied and not _EVOLVES.search(words):
        return None
    passage = passage.saying(Relation((inner, _as_law(right) if passage.sign == "sim" else right), ("=",)))
    is_minor = not passage.is_displayed
    found = Motion(
        "step", passage, variable.name, indices_of(variable), time, not isinstance(written, Apply), is_minor
    )
    if not passage.is_supplied and any(map(is_statistic, parts(right))):
        return replace(found, moves="distribution")
    return replace(found, moves=_what_moves(found, passages))


def _as_law(node: Node) -> Node:
    """Bin(n, p)/n has a law among its factors."""
    factors = []
    for sign, factor in factors_of(node):
        if isinstance(factor, Apply) and len(factor.function) > 2 and factor.function.lower() in LAWS:
            factor = Law(LAWS[factor.function.lower()], factor.arguments)
        elif is_call(factor, "binomial"):
            factor = Law("binomial", factor.arguments)
        factors.append((sign, factor))
    is_drawn = any(isinstance(factor, Law) for _, factor in factors)
    return product_of(factors) if is_drawn else Law("", ())


def _sampling(passage: Passage) -> Passage:
    """The binomial probability of going from i to j, as the law of the next state."""
    left, right = passage.sides[0], passage.sides[-1]
    factors = [factor for sign, factor in factors_of(right) if sign > 0]
    if (
        len(factors) != 3
        or not is_call(factors[0], "binomial")
        or not isinstance(factors[0].arguments[1], Name)
    ):
        return passage
    trials, target = factors[0].arguments
    powers = {each.exponent: each.base for each in factors[1:] if isinstance(each, Power)}
    chance, rest = powers.pop(target, None), next(iter(powers.items()), None)
    if (
        not chance
        or not rest
        or not (agree(rest[0], minus(trials, target)) and agree(rest[1], minus(ONE, chance)))
    ):
        return passage
    for side in passage.sides[:-1]:
        match side:
            case Call("prob", (Call("given", (Relation((after, value), ("=",)), *known)),)):
                given = {
                    each.sides[1].name: each.sides[0]
                    for each in known
                    if isinstance(each, Relation) and isinstance(each.sides[1], Name)
                }
                law = Law("binomial", (trials, substituted(chance, given)))
                drawn = after if value == target else Product(((1, over(target, value)), (1, after)))
                return passage.saying(Relation((drawn, law), ("sim",)))
    if isinstance(left, Indexed) and len(left.indices) == 2 and left.indices[1] == target:
        source = left.indices[0]
    elif isinstance(left, Name) and (pair := re.fullmatch(rf"[A-Za-z]+_(\w)_?{name_of(target)}", left.name)):
        source = Name(pair[1])
    else:
        return passage
    law = Law("binomial", (trials, chance))
    return (
        passage.saying(Relation((timed(source, moment(1)), law), ("sim",)))
        if isinstance(source, Name)
        else passage
    )
