"""Turns a step into tests: one for each reading in which the model determines all of its symbols."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

from ....model.finding.text.naming import is_dated
from ....model.meanings.choices import Choices, Undetermined, every_way
from ....model.meanings.circumstances import Standing, Surroundings
from ....model.meanings.collecting import glossary_of
from ....model.meanings.expansion import Expansion
from ....model.meanings.glossary import Meaning, SymbolUse
from ....model.meanings.superscripts import is_never_a_power, labelled_states, split
from ....model.meanings.terms import NOW, START, STEADY, at
from ....model.meanings.vocabulary import Vocabulary
from ....model.reading.chains import Chain
from ....model.reading.facts import FactIndex
from ....notation.queries import is_call, parts
from ....notation.tree import Apply, Call, Indexed, Integral, Law, Name, Node, Relation
from ..quantities import Setting
from .laws import ABSCISSA
from .occasions import Landscape, Occasions
from .readings import Leaf, Test, skeleton_of
from .shapes import shaped

_MOST_READINGS = 96


@dataclass
class Poser:
    """For one model. `settled` has the meanings that tests have confirmed so far."""

    index: FactIndex
    vocabulary: Vocabulary
    variants: int = 1
    landscape: Landscape | None = None
    settled: dict[SymbolUse, Meaning] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.glossary = glossary_of(self.index, self.vocabulary)
        self.surroundings = Surroundings(self.index, self.vocabulary, self.expanded)

    def expanded(self, tree: Node, chain: Chain) -> Node | None:
        """In its likeliest reading."""
        try:
            return Expansion(self.vocabulary, self.glossary, chain, settled=self.settled).of(tree)
        except Undetermined:
            return None

    def tests(self, chain: Chain, first: int, last: int) -> Iterator[Test | None]:
        """Of the relation between two sides of a chain. None ends it if there are too many readings."""
        return every_way(lambda choices: self._test(chain, first, last, choices), _MOST_READINGS)

    def reread(self, test: Test, edited: Mapping[Meaning, Node]) -> Test | None:
        """The same reading, with other bodies for some definitions."""
        settled = {use: meaning for meaning, use in test.used.items() if use}
        expansion = Expansion(self.vocabulary, self.glossary, test.chain, Choices(), settled, edited)
        try:
            written = {name: leaf.written for name, leaf in test.leaves.items()}
            return replace(test, leaves=self._leaves(written, test.skeleton, expansion, test.labelled))
        except Undetermined:
            return None

    def _test(self, chain: Chain, first: int, last: int, choices: Choices) -> Test:
        circumstances, variant = self.surroundings.of(chain), choices.pick("model", range(self.variants))
        is_in_its_case = bool(circumstances.values) and choices.pick("case", (False, True))
        reading = choices.pick("reading", range(len(chain.relations)))
        whole = chain.relations[reading].tree
        assert isinstance(whole, Relation)
        # Where the likeliest reading has a variable at a time, x(t), no other has x times t.
        dated = {
            part
            for part in parts(chain.relations[0].tree)
            if is_dated(part) and part.function in self.vocabulary.variables and NOW in part.arguments
        }
        if len(whole.sides) != chain.length + 1 or not dated <= set(parts(whole)):
            raise Undetermined
        operators, ends = set(whole.operators[first:last]), (whole.sides[first], whole.sides[last])
        operator = min(operators - {"="}, default="=")
        if operator not in ("=", "~", "propto") and not (operator == "sim" and isinstance(ends[1], Law)):
            raise Undetermined
        written: dict[str, Node] = {}
        step = Relation(ends, (operator,))
        labelled = labelled_states(step, chain, self.index, self.vocabulary, choices)
        no_powers = {part for part in parts(step) if is_never_a_power(part, self.vocabulary)}
        skeleton = skeleton_of(step, written, whole=labelled | no_powers)
        assert isinstance(skeleton, Relation)
        expansion = Expansion(self.vocabulary, self.glossary, chain, choices, self.settled)
        expansion.is_guessed = bool(labelled)
        test = Test(
            chain=chain,
            reading=reading,
            skeleton=skeleton,
            leaves=self._leaves(written, skeleton, expansion, labelled),
            labelled=labelled,
            kind="values",
            side=0,
            setting=Setting(),
            free={},
            normals=frozenset(expansion.normals),
            used=expansion.used,
            circumstances=circumstances,
            standing=max(circumstances.standing, Standing(expansion.is_guessed or self.vocabulary.is_hard)),
            variant=variant,
            is_in_its_case=is_in_its_case,
        )
        occasions = Occasions(self.index, self.vocabulary, self.landscape)
        return occasions.given_to(shaped(test, self.vocabulary, choices), expansion.lacks_a_unit, choices)

    def _leaves(
        self,
        written: Mapping[str, Node],
        skeleton: Relation,
        expansion: Expansion,
        labelled: Collection[Node],
    ) -> dict[str, Leaf]:
        bound: dict[str, Node] = {
            p.variable: Name(p.variable) for p in parts(skeleton) if isinstance(p, Integral)
        }
        head, leaves = next(iter(written.values()), None), {}
        if Name(next(iter(written), "")) == skeleton.sides[0] and (dummy := _abscissa(head, expansion)):
            leaves[next(iter(written))] = dummy[1]
            bound[dummy[0]] = dummy[1].tree.arguments[1]  # pyright: ignore[reportAttributeAccessIssue]
        for name, node in written.items():
            if node in labelled and (found := split(node)):
                leaves[name] = Leaf(node, at(expansion.of(found[0]), STEADY))
            elif name not in leaves:
                leaves[name] = Leaf(node, expansion.of(node, bound))
                if labelled and self.vocabulary.moves(leaves[name].tree):
                    # Without the label, it may be the value at another fixed point.
                    raise Undetermined
        return leaves


def _abscissa(head: Node | None, expansion: Expansion) -> tuple[str, Leaf] | None:
    """If the left side is a distribution, as P(x), P_n and Pr(X = n) are: its letter, and its leaf.

    Likewise if it is a function of the start that is written with the variable's own letter.
    """
    match head:
        case Call("prob", (Relation((random, Name(letter)), ("=",)),)):
            tree = Call("density", (expansion.of(random), ABSCISSA))
            return None if expansion.of(Name(letter)) != Name(letter) else (letter, Leaf(head, tree))
        case Apply(_, (Name(letter), *_)) | Indexed(_, (Name(letter),)):
            pass
        case Name(name) if "_" in name and len(letter := name.split("_")[1]) == 1:
            pass
        case _:
            return None
    before = dict(expansion.used)
    with suppress(Undetermined):
        if is_call(tree := expansion.of(head, {letter: ABSCISSA}), "density"):
            return letter, Leaf(head, tree)
        if is_call(tree, "from") and letter in expansion.vocabulary.variables:
            return letter, Leaf(head, expansion.of(head, {letter: START}))
    expansion.used.clear()
    expansion.used.update(before)
    return None
