"""Turns a step into tests: one for each reading in which the model determines all of its symbols."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Protocol

from ...model.meanings.choices import Choices, Undetermined, every_way
from ...model.meanings.circumstances import Circumstances, Standing, Surroundings
from ...model.meanings.collecting import glossary_of
from ...model.meanings.expansion import Expansion
from ...model.meanings.glossary import Meaning, SymbolUse
from ...model.meanings.proposals import ARGUMENT
from ...model.meanings.superscripts import AT_REST, is_never_a_power, labelled_states, split
from ...model.meanings.terms import (
    ABSORBED,
    END,
    MOMENTS,
    NOW,
    ONE,
    STEADY,
    TYPICAL,
    ZERO,
    at,
    mean,
    outside_means,
    times,
)
from ...model.meanings.vocabulary import Vocabulary
from ...model.reading.chains import Chain
from ...model.reading.facts import FactIndex
from ...model.reading.sentences import sentence_of
from ...notation.functions import FUNCTIONS
from ...notation.printing import to_text
from ...notation.queries import is_call, parts, rewritten
from ...notation.tree import (
    Apply,
    Call,
    Constant,
    Derivative,
    Indexed,
    Integral,
    Law,
    Name,
    Node,
    Number,
    Power,
    Product,
    Reduction,
    Relation,
    Sum,
    mapped,
    names,
)
from .laws import ABSCISSA, density_form
from .quantities import Setting

_MOST_READINGS = 96
_FREQUENCIES = ("p", "q", "x", "f", "y")


class Leaf(NamedTuple):
    """A symbol or an average, as the author wrote it and in the model's terms."""

    written: Node
    tree: Node


@dataclass(frozen=True, kw_only=True, eq=False)
class Test:
    """One reading of one step.

    skeleton: the step, with a name in place of each of its `leaves`. This is what is edited.
    kind: "law" compares a random side with a formula in normal variables, and "density" with a function.
    side: the position of the measured side.
    free: the names that are no parameters, and what each is.
    variant: 0 for the model as it was read, and else which of its rivals.
    is_in_its_case: it is tested where the text sets some parameters, and not at the given point.
    is_reversed: its times come in the other order. is_at_the_start: its t is 0.
    labelled: the leaves whose superscript names a fixed point.
    unknown: for a law that is given implicitly, the leaf to solve for. form: the density of a named law.
    """

    chain: Chain
    reading: int
    skeleton: Relation
    leaves: Mapping[str, Leaf]
    kind: Literal["values", "law", "density"]
    side: int
    setting: Setting
    free: Mapping[str, Literal["time", "start", "frequency", "argument", "constant"]]
    normals: frozenset[str]
    used: Mapping[Meaning, SymbolUse | None]
    circumstances: Circumstances
    standing: Standing
    variant: int = 0
    is_in_its_case: bool = False
    is_reversed: bool = False
    is_at_the_start: bool = False
    labelled: frozenset[Node] = frozenset()
    unknown: str = ""
    form: Node | None = None

    def filled(self, skeleton: Node, trees: Mapping[str, Node] | None = None) -> Node:
        """With each leaf in the model's terms. An integral may bind a name in one."""
        trees = trees or {name: leaf.tree for name, leaf in self.leaves.items()}
        return rewritten(skeleton, lambda node: trees.get(node.name) if isinstance(node, Name) else None)

    def written(self, skeleton: Node) -> Node:
        return self.filled(skeleton, {name: leaf.written for name, leaf in self.leaves.items()})


class Landscape(Protocol):
    """What only the running model can say."""

    def roots(self, variant: int, circumstances: Circumstances, is_in_its_case: bool) -> tuple[int, bool]:
        """How many fixed points it has, and whether those are all."""
        ...


def skeleton_of(
    tree: Node, leaves: dict[str, Node], bound: frozenset[str] = frozenset(), whole: Collection[Node] = ()
) -> Node:
    """`leaves` gains what each new name stands for. The powers in `whole` are symbols with a label."""
    is_arithmetic = isinstance(tree, Relation | Sum | Product | Number | Constant | Law) or is_call(
        tree, "tuple"
    )
    is_squared_change = isinstance(tree, Power) and to_text(tree.base).startswith("delta_")
    if any(to_text(tree) == f"exp(-{z}^2/2)/sqrt(2*pi)" for z in bound):
        # The measure Dz, which the author did not spell out here.
        is_arithmetic = False
    if isinstance(tree, Integral):
        return mapped(tree, lambda child: skeleton_of(child, leaves, bound | {tree.variable}, whole))
    if isinstance(tree, Power) and not is_squared_change and to_text(tree.exponent) != "s*s":
        is_arithmetic = tree not in whole
    if is_arithmetic or (
        isinstance(tree, Call) and tree.function in FUNCTIONS and tree != Call("exp", (ONE,))
    ):
        return mapped(tree, lambda child: skeleton_of(child, leaves, bound, whole))
    if isinstance(tree, Name) and tree.name in bound:
        return tree
    leaves[name := to_text(tree)] = tree
    return Name(name)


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
        if len(whole.sides) != chain.length + 1:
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
        test = self._with_starts(self._shaped(test, choices), choices)
        return self._with_free_names(self._set(test, expansion.lacks_a_unit, choices), choices)

    def _leaves(
        self,
        written: Mapping[str, Node],
        skeleton: Relation,
        expansion: Expansion,
        labelled: Collection[Node],
    ) -> dict[str, Leaf]:
        bound = {p.variable: Name(p.variable) for p in parts(skeleton) if isinstance(p, Integral)}
        head, leaves = next(iter(written.values()), None), {}
        if Name(next(iter(written), "")) == skeleton.sides[0] and (dummy := _abscissa(head, expansion)):
            leaves[next(iter(written))] = dummy[1]
            bound[dummy[0]] = ABSCISSA
        for name, node in written.items():
            if node in labelled and (found := split(node)):
                leaves[name] = Leaf(node, at(expansion.of(found[0]), STEADY))
            elif name not in leaves:
                leaves[name] = Leaf(node, expansion.of(node, bound))
                if labelled and self.vocabulary.moves(leaves[name].tree):
                    # Without the label, it may be the value at another fixed point.
                    raise Undetermined
        return leaves

    def _sides(self, test: Test) -> list[Node]:
        return [test.filled(side) for side in test.skeleton.sides]

    def _is_bare(self, tree: Node) -> bool:
        """Whether it is random, as the value of one unit or one draw is."""
        vocabulary = self.vocabulary

        def sure(node: Node) -> Node | None:
            is_total = isinstance(node, Reduction) and not vocabulary.couplings(node) and vocabulary.size
            is_slope = isinstance(node, Derivative) and not isinstance(node.variable, Indexed)
            return ONE if is_call(node, "mean", "density") or is_total or is_slope else None

        return vocabulary.has_chance and vocabulary.is_random(rewritten(tree, sure))

    def _shaped(self, test: Test, choices: Choices) -> Test:
        """With its kind, and its measured side."""
        vocabulary, sides = self.vocabulary, self._sides(test)
        random, bare = [vocabulary.is_random(side) for side in sides], [self._is_bare(side) for side in sides]
        if not any(random):
            raise Undetermined
        if is_call(sides[0], "density") and sides[0].arguments[1] == ABSCISSA:
            return replace(test, kind="density")
        if isinstance(law := test.skeleton.sides[1], Law):
            if not bare[0]:
                raise Undetermined
            return replace(test, kind="density", form=density_form(law, choices))
        if test.skeleton.operators == ("propto",):
            raise Undetermined
        in_normals = [bool(test.normals & set(names(_outside(side)))) for side in sides]
        if any(in_normals):
            if in_normals == [False, True] and bare[0]:
                return replace(test, kind="law")
            unknowns = [
                name for name, leaf in test.leaves.items() if vocabulary.moves(_unaveraged(leaf.tree))
            ]
            if len(unknowns) != 1:
                raise Undetermined
            return replace(test, kind="law", unknown=unknowns[0], standing=max(test.standing, Standing.LOOSE))
        leaves = {name: leaf._replace(tree=self._as_numbers(leaf.tree)) for name, leaf in test.leaves.items()}
        is_averaged = any(new != old for new, old in zip(leaves.values(), test.leaves.values(), strict=True))
        standing = max(test.standing, Standing.LOOSE) if is_averaged else test.standing
        return replace(test, leaves=leaves, side=int(not random[0]), standing=standing)

    def _as_numbers(self, tree: Node) -> Node:
        """A sum over one unit's couplings may stand for its mean, and a density at a count is a share."""
        if is_call(tree, "density") and self.vocabulary.counts:
            gap = Call("abs", (Sum(((1, tree.arguments[0]), (-1, tree.arguments[1]))),))
            return mean(Call("piecewise", (ZERO, gap, ONE)))
        is_coupled = isinstance(tree, Reduction) and len(self.vocabulary.couplings(tree)) > 1
        return mean(tree) if is_coupled else tree

    def _with_starts(self, test: Test, choices: Choices) -> Test:
        """Gives a start to each quantity that needs one, such as a fixation probability."""
        vocabulary, trees = self.vocabulary, [leaf.tree for leaf in test.leaves.values()]
        begun = [part for part in parts(*trees) if is_call(part, "from")]
        if not begun:
            return test
        inside = {name for part in begun for name in names(part.arguments[1])}
        unknown = [
            name
            for name in dict.fromkeys(n for tree in trees for n in names(tree))
            if self._is_free(name, test)
        ]
        unknown = [name for name in unknown if name not in inside]
        at_first = [leaf.tree for leaf in test.leaves.values() if _is_at_the_start(leaf.tree)]
        stated = [tree for _, tree in test.circumstances.start] or list(vocabulary.stated_start.values())
        single = [ONE] if vocabulary.counts else [Product(((1, ONE), (-1, n))) for n in vocabulary.ceilings]
        is_stated = bool(unknown or at_first or stated)
        implied = [Name(unknown[0])] if len(unknown) == 1 else [] if unknown else stated[:1] or single
        implied = [Name("the start")] if at_first and not unknown else implied
        is_guessed = ARGUMENT.name in inside and not is_stated

        def start_of(node: Node) -> Node | None:
            if _is_at_the_start(node) and implied == [Name("the start")]:
                return implied[0]
            if not is_call(node, "from"):
                return None
            tree, start = node.arguments
            start = choices.pick("start", implied) if start == ARGUMENT else start
            if vocabulary.counts and vocabulary.ceilings and start not in (*stated, ONE, Name("the start")):
                is_share = to_text(start).partition("_")[0] in _FREQUENCIES or not isinstance(start, Name)
                if choices.pick("share", (is_share, not is_share)):
                    start = times(choices.pick("ceiling", vocabulary.ceilings), start)
            return Call("from", (tree, start))

        leaves = {
            name: leaf._replace(tree=rewritten(leaf.tree, start_of)) for name, leaf in test.leaves.items()
        }
        return replace(test, leaves=leaves, standing=max(test.standing, Standing(is_guessed)))

    def _is_free(self, name: str, test: Test) -> bool:
        known = (*self.vocabulary.reserved, *test.normals, ABSCISSA.name, *(each.name for each in MOMENTS))
        return name not in known and name != ARGUMENT.name

    def _set(self, test: Test, lacks_a_unit: bool, choices: Choices) -> Test:
        """With its setting: the time, the start and the fixed point of which it speaks."""
        vocabulary, sides = self.vocabulary, self._sides(test)
        everything = parts(*sides)
        moments = [part.arguments[1] for part in everything if is_call(part, "at")]
        clocked = [when for when in moments if when not in MOMENTS]
        setting, standing = Setting(), test.standing
        if any(TYPICAL in each.indices for side in sides for each in vocabulary.couplings(side)):
            setting = replace(setting, has_newcomer=lacks_a_unit or choices.pick("newcomer", (True, False)))
        elif lacks_a_unit and any(map(self._is_bare, sides)):
            raise Undetermined
        has_time = bool(clocked) or any(NOW.name in names(_timeless(side)) for side in sides)
        if has_time and vocabulary.variables:
            test = self._timed(replace(test, setting=setting), clocked, choices)
            setting, standing = test.setting, test.standing
        elif ABSORBED in moments or vocabulary.until == "stop" or not vocabulary.has_chance:
            setting = replace(setting, start=test.circumstances.start, is_pinned=not vocabulary.has_chance)
            is_started = ABSORBED in moments or self._has_a_start(test) or STEADY in moments
            standing = max(standing, Standing(not is_started))
        is_untimed = not has_time and not vocabulary.has_chance and vocabulary.moves(_timeless_all(sides))
        if is_untimed:
            if not AT_REST.search(sentence_of(self.index.formulas[test.chain.formula])):
                raise Undetermined
            standing = max(standing, Standing.LOOSE)
        outside = [part for side in sides for part in outside_means(side) if is_call(part, "at")]
        steady = {part.arguments[1] for part in outside} & (
            {STEADY} if vocabulary.has_chance else {STEADY, END}
        )
        if (steady or is_untimed) and test.kind == "values" and vocabulary.has_drift:
            case = test.variant, test.circumstances, test.is_in_its_case
            count, are_all = self.landscape.roots(*case) if self.landscape else (1, True)
            reached = [None] if vocabulary.has_chance or END in steady or not count else []
            setting = replace(setting, root=choices.pick("root", [*range(count), *reached]))
            if standing == Standing.ELSEWHERE and not vocabulary.has_chance and not test.chain.cues.denies:
                # A fixed point is one in every regime, so the words for a regime do not excuse it.
                standing = Standing.ELSEWHERE if test.circumstances.is_special else Standing.LOOSE
            standing = max(standing, Standing(vocabulary.has_chance or not are_all))
        return replace(test, setting=setting, standing=standing)

    def _has_a_start(self, test: Test) -> bool:
        stated = {*dict(test.circumstances.start), *self.vocabulary.stated_start}
        return self.vocabulary.variables <= stated

    def _timed(self, test: Test, clocked: Sequence[Node], choices: Choices) -> Test:
        vocabulary, sides = self.vocabulary, self._sides(test)
        has_rate = any(isinstance(p, Derivative) and NOW.name in names(p.variable) for p in parts(*sides))
        clocks = {name for when in clocked for name in names(when)} - vocabulary.parameters
        is_explicit = any(
            clocks.union([NOW.name]) & set(names(_timeless(side, rates=False))) for side in sides
        )
        offsets = {when for when in clocked if NOW.name in names(when)}
        is_recursion = vocabulary.has_steps and not is_explicit and bool(offsets - {NOW})
        setting = replace(test.setting, now=NOW, is_pinned=True)
        test = replace(test, is_reversed=len(clocks) > 1 and choices.pick("order", (False, True)))
        if has_rate or is_recursion:
            # It holds from any start. If it has the present value itself, that is the start.
            is_bare = any(self._is_bare(rewritten(side, _without_steady)) for side in sides)
            if is_bare and not is_recursion:
                raise Undetermined
            return replace(test, setting=setting, is_at_the_start=is_bare)
        is_two_times = any(len(_clocks_in(part)) > 1 for part in parts(*sides) if is_call(part, "mean"))
        may_be_stationary = vocabulary.until == "stationary" and (is_two_times or not is_explicit)
        if may_be_stationary and choices.pick("stationary", (True, False)):
            return replace(test, setting=replace(setting, origin="end", is_pinned=False))
        if self._has_a_start(test):
            start = test.circumstances.start
            return replace(test, setting=replace(setting, start=start, is_pinned=False))
        scalars = [each.name for each in vocabulary.symbols if isinstance(each, Name)]
        stated = dict(test.circumstances.start)
        guess = choices.pick("start", (None, ZERO, ONE) if scalars else (None,))
        start = tuple((stated if guess is None else dict.fromkeys(scalars, guess) | stated).items())
        # An equation that has the values at time 0 itself holds from any start.
        begins = {p.arguments[0] for p in parts(*sides) if is_call(p, "at") and p.arguments[1] == ZERO}
        is_sure = begins >= set(vocabulary.symbols) or (is_two_times and vocabulary.until == "stationary")
        setting = replace(setting, start=start, is_pinned=bool(scalars))
        return replace(test, setting=setting, standing=max(test.standing, Standing(not is_sure)))

    def _with_free_names(self, test: Test, choices: Choices) -> Test:
        """A name with no value is all right only where the measurement follows it, as it does a time."""
        sides, free = self._sides(test), {}
        everything, ceilings = parts(*sides), self.vocabulary.ceilings
        units = {n for p in everything if isinstance(p, Indexed) for index in p.indices for n in names(index)}

        def note(tree: Node, role: str) -> None:
            for name in names(tree):
                if (self._is_free(name, test) or name == NOW.name) and name not in units:
                    free.setdefault(name, role)

        for part in (each for each in everything if is_call(each, "at")):
            note(part.arguments[1], "time")
        for start in (
            *(p.arguments[1] for p in everything if is_call(p, "from")),
            *dict(test.setting.start).values(),
        ):
            is_share = not self.vocabulary.counts or any(each in parts(start) for each in ceilings)
            note(start, "frequency" if is_share else "start")
        free |= {NOW.name: "time"} if test.setting.now == NOW else {}
        for part in (each for each in everything if is_call(each, "mean")):
            note(_timeless(part.arguments[0]), "argument")
        if test.kind == "density":
            factors = sides[1].factors if isinstance(sides[1], Product) else ()
            for base in (part.base if isinstance(part, Power) else part for _, part in factors):
                is_alone = isinstance(base, Name) and parts(sides[1]).count(base) == 1
                note(base if is_alone else ONE, "constant")
        left = {name for side in sides for name in names(side) if self._is_free(name, test)}
        if left - free.keys() - units or ARGUMENT in everything:
            raise Undetermined
        return replace(test, free=free)


def _abscissa(head: Node | None, expansion: Expansion) -> tuple[str, Leaf] | None:
    """If the left side is a distribution, as P(x), P_n and Pr(X = n) are: its letter, and its leaf."""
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
    try:
        tree = expansion.of(head, {letter: ABSCISSA})
    except Undetermined:
        tree = None
    if tree and is_call(tree, "density"):
        return letter, Leaf(head, tree)
    expansion.used.clear()
    expansion.used.update(before)
    return None


def _is_at_the_start(node: Node) -> bool:
    return is_call(node, "at") and node.arguments[1] == ZERO


def _outside(tree: Node) -> Node:
    return rewritten(tree, lambda node: ONE if is_call(node, "mean") else None)


def _unaveraged(tree: Node) -> Node:
    return rewritten(tree, lambda node: ONE if is_call(node, "mean") or isinstance(node, Reduction) else None)


def _without_steady(node: Node) -> Node | None:
    return ONE if is_call(node, "at") and node.arguments[1] == STEADY else None


def _timeless(tree: Node, *, rates: bool = True) -> Node:
    """Without the times of its variables, and unless `rates` without its derivatives."""

    def change(node: Node) -> Node | None:
        if isinstance(node, Derivative) and not rates:
            return _timeless(node.body, rates=False)
        return ONE if is_call(node, "at") else None

    return rewritten(tree, change)


def _timeless_all(sides: Sequence[Node]) -> Node:
    return times(*map(_timeless, sides))


def _clocks_in(tree: Node) -> set[Node]:
    return {part.arguments[1] for part in parts(tree) if is_call(part, "at")}
