"""Supplies what a step leaves unsaid: the time, the start and the fixed point of which it speaks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from ....model.meanings.choices import Choices, Undetermined
from ....model.meanings.circumstances import Circumstances, Standing
from ....model.meanings.proposals import ARGUMENT
from ....model.meanings.superscripts import AT_REST
from ....model.meanings.terms import ABSORBED, END, MOMENTS, NOW, START, STEADY, TYPICAL, outside_means
from ....model.meanings.vocabulary import Vocabulary
from ....model.reading.facts import FactIndex
from ....model.reading.sentences import sentence_of
from ....notation.building import ONE, ZERO, times
from ....notation.printing import to_text
from ....notation.queries import is_call, parts, rewritten
from ....notation.tree import Call, Derivative, Indexed, Name, Node, Power, Product, names
from ..quantities import Setting
from .laws import ABSCISSA
from .readings import Test
from .shapes import is_bare

_FREQUENCIES = ("p", "q", "x", "f", "y")


class Landscape(Protocol):
    """What only the running model can say."""

    def roots(self, variant: int, circumstances: Circumstances, is_in_its_case: bool) -> tuple[int, bool]:
        """How many fixed points it has, and whether those are all."""
        ...


@dataclass(frozen=True)
class Occasions:
    index: FactIndex
    vocabulary: Vocabulary
    landscape: Landscape | None

    def given_to(self, test: Test, lacks_a_unit: bool, choices: Choices) -> Test:
        return self._with_free_names(self._set(self._with_starts(test, choices), lacks_a_unit, choices))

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
        implied = [START] if at_first and not unknown else implied
        is_guessed = ARGUMENT.name in inside and not is_stated

        def start_of(node: Node) -> Node | None:
            if _is_at_the_start(node) and implied == [START]:
                return implied[0]
            if not is_call(node, "from"):
                return None
            tree, start = node.arguments
            start = choices.pick("start", implied) if start == ARGUMENT else start
            if vocabulary.counts and vocabulary.ceilings and start not in (*stated, ONE, START):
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
        vocabulary, sides = self.vocabulary, test.sides
        everything = parts(*sides)
        moments = [part.arguments[1] for part in everything if is_call(part, "at")]
        clocked = [when for when in moments if when not in MOMENTS]
        setting, standing = Setting(), test.standing
        if any(TYPICAL in each.indices for side in sides for each in vocabulary.couplings(side)):
            setting = replace(setting, has_newcomer=lacks_a_unit or choices.pick("newcomer", (True, False)))
        elif lacks_a_unit and any(is_bare(side, vocabulary) for side in sides):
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
            is_observed = any(each.is_the_models for each in test.used) and not all(
                map(vocabulary.moves, sides)
            )
            if not (is_observed or AT_REST.search(sentence_of(self.index.formulas[test.chain.formula]))):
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
        vocabulary, sides = self.vocabulary, test.sides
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
            is_present = any(is_bare(rewritten(side, _without_steady), vocabulary) for side in sides)
            if is_present and not is_recursion:
                raise Undetermined
            return replace(test, setting=setting, is_at_the_start=is_present)
        is_two_times = any(len(_clocks_in(part)) > 1 for part in parts(*sides) if is_call(part, "mean"))
        may_be_stationary = vocabulary.until == "stationary" and (is_two_times or not is_explicit)
        if may_be_stationary and choices.pick("stationary", (True, False)):
            return replace(test, setting=replace(setting, origin="end", is_pinned=False))
        if self._has_a_start(test):
            start = test.circumstances.start
            return replace(test, setting=replace(setting, start=start, is_pinned=False))
        scalars = [each.name for each in vocabulary.symbols if isinstance(each, Name)]
        stated = dict(test.circumstances.start)
        # An equation that has the values at time 0 itself holds from any start.
        begins = {p.arguments[0] for p in parts(*sides) if is_call(p, "at") and p.arguments[1] == ZERO}
        guesses = (None, ONE) if vocabulary.stays_empty else (None, ZERO, ONE)
        guess = choices.pick("start", guesses if scalars and not (begins and is_two_times) else (None,))
        start = tuple((stated if guess is None else dict.fromkeys(scalars, guess) | stated).items())
        is_sure = begins >= set(vocabulary.symbols) or (is_two_times and vocabulary.until == "stationary")
        setting = replace(setting, start=start, is_pinned=bool(scalars))
        return replace(test, setting=setting, standing=max(test.standing, Standing(not is_sure)))

    def _with_free_names(self, test: Test) -> Test:
        """A name with no value is all right only where the measurement follows it, as it does a time."""
        sides, free = test.sides, {}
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


def _is_at_the_start(node: Node) -> bool:
    return is_call(node, "at") and node.arguments[1] == ZERO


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
