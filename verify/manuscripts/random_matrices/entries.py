"""Reads the law of the entries of a matrix, from its moments and the words about it."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property

from ...model.finding.algebra import over, squared
from ...model.finding.randomness.laws import coin_law, mirror_sign
from ...model.finding.randomness.moments import covariances, moments_in
from ...model.finding.randomness.worded import Wording, ends_of
from ...model.finding.text.naming import Naming, indices_of
from ...model.finding.text.passages import Passage, written_passages
from ...model.finding.text.prose import positions_in
from ...model.reading.facts import FactIndex
from ...notation.building import ONE, ZERO
from ...notation.queries import is_call, name_of, parts
from ...notation.tree import Indexed, Law, Name, Node, Power, factors_of, integer, names
from ..expected.terms import NotClosed

_SHAPE = re.compile(r"(?<![\w\\])\\?([A-Za-z]+)\s*(?:\\times|×)\s*\\?([A-Za-z]+)\b(?![_^])")
_SYMMETRIC = re.compile(r"\b(?:Wigner|GOE|GUE|(?:orthogonal|unitary) ensemble)\b|(?<![\w-])Hermitian")
_INDEPENDENT = re.compile(r"independent|i\.i\.d|\biid\b|Ginibre")
_OF_ENTRIES = re.compile(r"entries|elements|matri[xc]")
# The diagonal is given in words, as something other than zero or noise.
_A_DIAGONAL = re.compile(
    r"(?<!off[- ])(?<!zero )\bdiagonal (?:ent|ele|term)(?![^.;]*(?:zero|vanish|variance))"
)
_EVENLY = re.compile(r"equal|half|evenly")
_UNIT = re.compile(r"unit[ -](?:vector|norm|length)|normali[sz]ed")
_LETTERS = (Name("i"), Name("j"))


@dataclass(frozen=True)
class Entries:
    """The names of its two sizes, and its moments. A `correlation` of None was not stated.

    `diagonal` is the value of the entries ii. If it `is_normal`, all its entries are real and Gaussian.
    """

    shape: tuple[str, str]
    mean: Node
    variance: Node
    correlation: Node | None
    diagonal: Node
    is_normal: bool


class StatedLaws:
    """Each method reads as far as the formula at `stop`, where a later statement replaces an earlier one."""

    def __init__(self, index: FactIndex) -> None:
        self._passages = written_passages(index)
        self._said = cache(self._all_said)
        indexed = (x for each in self._passages.all for x in parts(each.tree) if isinstance(x, Indexed))
        self.families = {(x.name.removesuffix("_bold"), len(x.indices)) for x in indexed}
        self.sizes = {
            size for each in index.formulas for x in _SHAPE.finditer(each.text) for size in x.groups()
        }
        self.sizes |= {
            name for ends in self._passages.ranges.values() for last, _ in ends for name in names(last)
        }
        moments = (x.value for each in self._passages.all for x in moments_in(each.tree) if x.other)
        self.sizes |= {name for value in moments for name in _divisors(value)}

    @cached_property
    def matrices(self) -> set[str]:
        """The symbols whose entries are given a variance."""
        passages, found = self._passages, {name for name, count in self.families if count == 2}
        for _, sentence in passages.prose.saying(_OF_ENTRIES):
            trees = filter(None, map(passages.inline, positions_in(sentence)))
            found |= {name_of(x).removesuffix("_bold") for tree in trees for x in _heads(tree)} - self.sizes

        def is_drawn(name: str) -> bool:
            with suppress(NotClosed):
                return self.matrix(name, len(passages.formulas)) is not None
            return False

        return {*filter(is_drawn, found)}

    def _all_said(self, name: str, count: int) -> list[Passage]:
        passages, naming = self._passages, Naming(families={name: count}, letters=frozenset("ij"))
        # What is said of "the couplings" is about this matrix only if there is no other.
        defined = {
            name_of(x.sides[0]) for x in passages.all if x.sign == "=" and isinstance(x.sides[0], Indexed)
        }
        is_alone = {each for each, own in self.families if own == count} - defined - {"delta"} == {name}
        worded = Wording(passages, naming, Indexed(name, _LETTERS[:count])).passages()
        own = [each for each in worded if is_alone or each.at in passages.mentions(name)]
        return sorted([*own, *passages.about(name)], key=lambda each: each.at)

    def _sentences(self, name: str, stop: int, after: int = 0) -> Iterator[str]:
        """Those in which an inline formula is about this symbol."""
        for at in self._passages.mentions(name):
            tree = self._passages.inline(at)
            if at <= stop and tree and any(name == name_of(x).removesuffix("_bold") for x in _heads(tree)):
                yield self._passages.prose.sentence(at, after=after)

    def _shape(self, name: str, stop: int, variance: Node, letters: tuple[Node, ...]) -> tuple[str, str]:
        formulas, ranges = self._passages.formulas, self._passages.ranges
        for sentence in reversed([*self._sentences(name, stop)]):
            found = {x.groups() for at in positions_in(sentence) for x in _SHAPE.finditer(formulas[at].text)}
            if len(found) == 1:
                return found.pop()  # pyright: ignore[reportReturnType]
            if found:
                raise NotClosed
        rows, columns = ([*{last for last, _ in ranges.get(name_of(x), ())}] for x in letters)
        match rows, columns:
            case [Name(first)], [Name(second)]:
                return first, second
        below = _divisors(variance)
        if len(below) != 1 or len({len(name_of(x)) > 1 for x in letters}) > 1:
            raise NotClosed
        return below[0], below[0]

    def _moments(self, name: str, said: Passage, found: dict[str, Node]) -> tuple[Node, ...] | None:
        """Adds to `found` what one passage says, and gives the indices that it writes."""
        letters = None
        for moment in moments_in(said.tree):
            own, both = indices_of(moment.one), {name_of(moment.one), name_of(moment.other or moment.one)}
            if name not in both or not _is_an_entry(moment.one, name_of(moment.one)):
                continue
            letters = own if said.chain else None
            if moment.other is None:
                found["mean"] = moment.value
                continue
            values = covariances(moment, squared(found.get("mean", ZERO)))
            if len(both) > 1 or values is None or {*values} - {own, own[::-1]}:
                raise NotClosed
            if own in values:
                found["variance"] = values[own]
            if (value := values.get(own[::-1])) is not None:
                is_scaled = moment.sort == "corr"
                if not is_scaled and "variance" not in found:
                    raise NotClosed
                found["correlation"] = value if is_scaled else over(value, found["variance"])
        return letters

    def matrix(self, name: str, stop: int) -> Entries | None:
        """None if it has no variance. `NotClosed` if something is said of it that is not understood."""
        found: dict[str, Node] = {}
        laws, letters, words = set(), _LETTERS, " ".join(self._sentences(name, stop))
        for said in (each for each in self._said(name, 2) if each.at <= stop):
            left, right = said.sides[0], said.sides[-1]
            letters = self._moments(name, said, found) or letters
            if sign := mirror_sign(said, Indexed(name, _LETTERS)):
                found["correlation"] = integer(sign)
            elif said.sign == "=" and _is_on_the_diagonal(left, name):
                found["diagonal"] = right
            elif isinstance(right, Law) and _is_an_entry(left, name):
                laws.add(right.name)
                if right.name == "normal" and len(right.parameters) == 2:
                    found["mean"], found["variance"] = right.parameters[0], _as_variance(right.parameters[1])
        if "variance" not in found:
            return None
        if _SYMMETRIC.search(words):
            found.setdefault("correlation", ONE)
            laws.discard("truncated" if "orthogonal ensemble" in words else "")
        known = {"normal", "uniform", "random", *(["paired"] if "correlation" in found else [])}
        if laws - known or any(isinstance(x, Indexed) or is_call(x, "pm") for x in parts(*found.values())):
            raise NotClosed
        shape = self._shape(name, stop, found["variance"], letters)
        if shape[0] != shape[1] or _INDEPENDENT.search(words):
            found.setdefault("correlation", ZERO)
        if "diagonal" not in found and _A_DIAGONAL.search(" ".join(self._sentences(name, stop, after=1))):
            raise NotClosed
        is_normal = "normal" in laws and "diagonal" not in found and not re.search("complex|diagonal", words)
        mean, diagonal = (found.get(part, ZERO) for part in ("mean", "diagonal"))
        return Entries(shape, mean, found["variance"], found.get("correlation"), diagonal, is_normal)

    def diagonal(self, name: str, stop: int) -> Law | None:
        """The law of x_i, or of X_ii: two values, a uniform law, or a normal one."""
        found, moments = None, {}
        for said in (each for each in self._said(name, 1) if each.at <= stop):
            left, right = said.sides[0], said.sides[-1]
            moments |= {x.sort: x.value for x in moments_in(said.tree) if name_of(x.one) == name}
            if not (isinstance(left, Indexed) and left.name == name and len({*left.indices}) == 1):
                continue
            if isinstance(right, Law) and right.name != "random":
                found = right
            elif (coin := coin_law(right)) and _EVENLY.search(self._passages.prose.sentence(said.at)):
                found = coin
        match found:
            case Law("uniform", (interval,)) if len(ends := ends_of(interval)) == 2:
                return Law("uniform", ends)
            case Law("uniform", (_, _)) | Law("either", (_, _, _)):
                return found
            case Law("normal", ()) if {"mean", "cov"} <= moments.keys():
                return Law("normal", (moments["mean"], moments["cov"]))
        return None

    def is_a_unit_vector(self, name: str, stop: int) -> bool:
        return any(map(_UNIT.search, self._sentences(name, stop)))


def _is_an_entry(node: Node, name: str) -> bool:
    """Whether it is X_ij for letters i and j that differ."""
    letters = {x for x in indices_of(node) if isinstance(x, Name)}
    return isinstance(node, Indexed) and node.name == name and len(letters) == len(node.indices) == 2


def _is_on_the_diagonal(node: Node, name: str) -> bool:
    return isinstance(node, Indexed) and node.name == name and node.indices == node.indices[:1] * 2


def _divisors(tree: Node) -> list[str]:
    return [factor.name for sign, factor in factors_of(tree) if sign < 0 and isinstance(factor, Name)]


def _heads(tree: Node) -> list[Node]:
    """The symbol that an inline formula is about."""
    head = getattr(tree, "sides", (tree,))[0]
    head = head.arguments[0] if is_call(head, "norm", "abs") else head
    return [head] if isinstance(head, Name | Indexed) else []


def _as_variance(spread: Node) -> Node:
    """The second argument of a normal law, where its form shows which it is."""
    if any(is_call(part, "sqrt") for part in parts(spread)):
        return squared(spread)
    if spread == ONE or len(factors_of(spread)) > 1 or isinstance(spread, Power) or not names(spread):
        return spread
    raise NotClosed
