"""Finds how many values each index of a model takes, and the size that may be infinite."""

import re
from collections.abc import Iterator, Mapping, Sequence

from ...notation.building import ONE
from ...notation.queries import SYMBOLS, constant_value, is_call, mentioned, name_of, offset_of, parts
from ...notation.tree import (
    Apply,
    Call,
    Indexed,
    Name,
    Node,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    factors_of,
    names,
    unused,
)
from ..letters import SIZES
from .algebra import isolated, over, times
from .draft import Draft, entry, key_of
from .reasons import NoModel, Presumed, Remedy
from .text.comments import plain_tree
from .text.naming import indices_of
from .text.prose import MATH, cue, positions_in

_COUNTED = re.compile(
    rf"({MATH}) (?:[a-z-]+ ){{0,3}}?(species|[a-z]{{3,}}s)\b|(?:size|number of ([a-z]+),?(?: is)?) ({MATH})"
)
_NO_NOUNS = re.compile(
    r"(?:denote|measure|set|become|give|grow|increase|goe|tend|obey|follow|count|ha|thi|it|ensure"
    r"|keep|make|control|scale)s"
)
_JOINED = cue(r"periodic|ring\b|cyclic|circle|modulo|torus")


def trees_of(draft: Draft) -> Iterator[Node]:
    for each in (*draft.dynamics, *draft.equations, *draft.start, *draft.observe):
        yield each.tree
    for jump in draft.jumps:
        yield from (jump.rate, *jump.before, *jump.after)


def _classes(trees: Sequence[Node]) -> list[set[object]]:
    """The letters, and the places among a family's indices, that must take the same values."""
    classes: list[set[object]] = []
    links: list[set[object]] = []
    for part in parts(*trees):
        for place, index in enumerate(indices_of(part)):
            if found := offset_of(index):
                links.append({found[0], (*key_of(part), place)})
        if is_call(part, "kronecker"):
            links.append({*names(part)})
        elif isinstance(part, Reduction):
            links.append({part.variable})
    for link in links:
        joined = [each for each in classes if each & link]
        classes = [*(each for each in classes if not each & link), link.union(*joined)]
    return classes


class Extent:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft

    def sizes(self, known: Mapping[str, Node] | None = None) -> dict[str, Node]:
        """For each index of the draft as it stands. Those that are `known` are not sought again."""
        draft, trees = self._draft, list(trees_of(self._draft))
        classes, found = _classes(trees), {}
        for own in classes:
            letters = sorted(each for each in own if isinstance(each, str))
            families = {each[0] for each in own if isinstance(each, tuple)}
            size = next((known[each] for each in letters if known and each in known), None)
            size = (
                size
                or self._stated(letters, trees)
                or self._shaped(own)
                or self._implied(letters, families, len(classes) == 1)
            )
            if size is None:
                draft.refuse(NoModel.NO_RANGE(letters[0]), Remedy.KEY("index", f"{letters[0]} = N"))
            found |= dict.fromkeys(letters, size)
        return dict(sorted(found.items()))

    def _stated(self, letters: list[str], trees: Sequence[Node]) -> Node | None:
        draft = self._draft
        for each in draft.setting.supplied("index"):
            if each.pair[0] in letters and (tree := plain_tree(each.pair[1])):
                return tree
        sums = [part for part in parts(*trees) if isinstance(part, Reduction) and part.variable in letters]
        own = list(
            dict.fromkeys(
                last for each in sums if (last := _last(each)) and not set(names(last)) & set(letters)
            )
        )
        if own[1:]:
            draft.refuse(NoModel.TWO_RANGES(letters[0], *own[:2]), Remedy.KEY("index", f"{letters[0]} = N"))
        if own:
            return own[0]
        ranges = {
            source: last
            for letter in letters
            for last, source in reversed(draft.passages.ranges.get(letter, ()))
        }
        for source in draft.setting.ranked(ranges):
            last = draft.naming.present(ranges[source])
            if not draft.varies(last) and not set(names(last)) & set(letters):
                return last
        return None

    def _shaped(self, places: set[object]) -> Node | None:
        """From "x in R^n", or from "the $n \\times p$ matrix $X$"."""
        passages = self._draft.passages
        for name, rank, place in sorted(each for each in places if isinstance(each, tuple)):
            for source in passages.about(name):
                match source.tree:
                    case Relation((Name(own), Call("reals" | "positives", shape)), ("in",)):
                        if own.removesuffix("_bold") == name and len(shape) == rank:
                            return shape[place]
            for at in passages.mentions(name) if rank == 2 else ():
                tree = passages.inline(at)
                is_own = isinstance(tree, Name) and tree.name.removesuffix("_bold") == name
                for other in (
                    n for n in (at + 1, at - 1) if is_own and n in positions_in(passages.prose.sentence(at))
                ):
                    if "\\times" in passages.formulas[other].text and isinstance(
                        shape := passages.inline(other), Product
                    ):
                        return shape.factors[place][1]
        return None

    def _implied(self, letters: list[str], families: set[str], is_alone: bool) -> Node | None:
        draft, passages = self._draft, self._draft.passages
        for source in draft.setting.ranked(each for each in passages.all if each.sign == "="):
            for part in parts(source.tree):
                if isinstance(part, Product) and (size := _averaged_over(part, letters)):
                    return draft.naming.present(size)
        counted = list(self._counted())
        for size, noun in counted:
            if self._is_of(noun, letters, families):
                return size
        # With no sum over the units, no parameter of the rates is their number.
        is_summed = any(isinstance(part, Reduction) for part in parts(*trees_of(draft)))
        scaling = [Name(name) for name in SIZES if is_summed and name in draft.parameters]
        guesses = [size for size, _ in counted] or scaling
        guesses.sort(key=lambda size: name_of(size) not in draft.parameters)
        if is_alone and guesses:
            draft.assumed += (
                [] if len(set(guesses)) == 1 and counted else [Presumed.RANGE(letters[0], guesses[0])]
            )
            return guesses[0]
        return None

    def _counted(self) -> Iterator[tuple[Node, str]]:
        """Each "$N$ neurons" before the model or beside it."""
        draft, prose = self._draft, self._draft.passages.prose
        words = f"{draft.setting.introduction} {prose.stretch(0, draft.setting.last)}"
        for found in _COUNTED.finditer(words):
            tree = draft.passages.inline(positions_in(found[1] or found[4])[0])
            tree = tree.sides[0] if isinstance(tree, Relation) else tree
            noun = found[2] or found[3] or ""
            if (
                isinstance(tree, Name)
                and tree.name[0] in SIZES
                and not tree.name[1:2].isalpha()
                and not _NO_NOUNS.fullmatch(noun)
            ):
                yield tree, noun.removesuffix("s")

    def _is_of(self, noun: str, letters: list[str], families: set[str]) -> bool:
        """Whether the text names an index or a variable with this noun, as in "resource $\\alpha$"."""
        draft, variables = self._draft, families & self._draft.naming.variables.keys()
        for word in (
            re.findall(rf"\b{re.escape(noun)}s? (?:[a-z]+ ){{0,2}}?({MATH})", draft.setting.introduction)
            if noun
            else ()
        ):
            tree = draft.passages.inline(positions_in(word)[0])
            if isinstance(tree, SYMBOLS) and name_of(tree) in (*letters, *variables):
                return True
        return False

    def settle(self, sizes: dict[str, Node]) -> tuple[dict[str, Node], str]:
        """The ranges in terms of one size, and its name. The other sizes are defined in the draft."""
        draft = self._draft
        supplied = draft.setting.supplied("size")
        first = [
            name
            for each in draft.variables
            for index in indices_of(each)
            for name in names(sizes.get(names(index)[0], ONE))
        ]
        symbols = list(dict.fromkeys([*first, *(name for each in sizes.values() for name in names(each))]))
        lengths = [name for name in symbols if Name(name) in sizes.values()] or [
            name for name in symbols if name[0] in SIZES
        ]
        size = supplied[-1].text if supplied else next(iter(lengths), "")
        defined = {name_of(each.left): each.right for each in draft.equations if isinstance(each.left, Name)}
        for other in (name for name in lengths if name != size and name not in defined):
            if size in defined and other in names(defined[size]):
                size = other
            else:
                defined[other] = self._in_proportion(other, size)
        sizes = {letter: draft.expanded(each) for letter, each in sizes.items()}
        draft.parameters |= dict.fromkeys(name for each in sizes.values() for name in names(each))
        return sizes, size

    def _in_proportion(self, other: str, size: str) -> Node:
        draft = self._draft
        for source in draft.setting.ranked(each for each in draft.passages.all if each.sign == "="):
            left, right = draft.naming.present(source.tree).sides[:2]
            if {other, size} < set(mentioned(left, right)) and len(mentioned(left, right)) == 3:
                # The other size may stand above or below, on either side.
                ways = (over(left, right), over(right, left))
                solved = (isolated(way, ONE, lambda part: part == Name(other)) for way in ways)
                value = next((found[1] for found in solved if found), None)
                if value and not any(
                    isinstance(part, Indexed | Apply | Reduction | Sum) for part in parts(value)
                ):
                    ratio = next(name for name in names(value) if name != size)
                    draft.equations = [each for each in draft.equations if each.left != Name(ratio)]
                    draft.relations.pop(ratio, None)
                    draft.state(Name(other), value, source)
                    break
        else:
            value = times(Name(unused(f"{other}_over_{size}", draft.parameters)), Name(size))
            draft.equations.append(entry(Name(other), value, draft.place))
            draft.assumed.append(Presumed.RATIO(other, size))
        draft.parameters.pop(other, None)
        return value

    def check_neighbours(self) -> None:
        draft = self._draft
        for each in draft.dynamics:
            for part in parts(each.right):
                is_shifted = any(isinstance(index, Sum) for index in indices_of(part))
                if (
                    is_shifted
                    and not _JOINED.search(draft.setting.words)
                    and each.place not in (own.place for own in draft.setting.supplements)
                ):
                    draft.refuse(NoModel.NO_BOUNDARY(part), Remedy.STATE_IT, each)


def _last(node: Reduction) -> Node | None:
    bounds = (
        each.sides[1] for each in node.conditions if isinstance(each, Relation) and each.operators == ("<=",)
    )
    return node.upper or next(bounds, None)


def _averaged_over(node: Product, letters: list[str]) -> Node | None:
    """The N of (1/N) sum_i x_i."""
    factors = [
        (sign * own, inner)
        for sign, factor in node.factors
        for own, inner in factors_of(factor)
        if inner != ONE
    ]
    if len(factors) != 2:
        return None
    (sign, first), (_, second) = sorted(factors, key=lambda each: isinstance(each[1], Reduction))
    if isinstance(first, Power) and constant_value(first.exponent) == -1:
        sign, first = -sign, first.base
    is_sum = (
        isinstance(second, Reduction)
        and second.variable in letters
        and not isinstance(second.body, Reduction)
    )
    return first if is_sum and sign < 0 and isinstance(first, Name) and first.name[0] in SIZES else None
