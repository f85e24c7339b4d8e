"""Closes a draft: every symbol that its dynamics use gets a definition or a law, or is a parameter."""

import re
from typing import NoReturn

from ....notation.building import ONE, ZERO
from ....notation.printing import to_text
from ....notation.queries import (
    SYMBOLS,
    constant_value,
    free_parts,
    is_call,
    mentioned,
    name_of,
    parts,
    rewritten,
)
from ....notation.tree import (
    Apply,
    Call,
    Indexed,
    Integral,
    Law,
    Limit,
    Name,
    Node,
    Reduction,
    Relation,
    Unread,
    names,
)
from ...reading.chains import is_statistic
from ..algebra import plus, times
from ..draft import Draft, Entry, Nearness, entry, is_general, key_of, reindexed
from ..dynamics.evolution import summed_law
from ..randomness.laws import LawOf, add_cross_moments, coin_law, is_of_a_law
from ..randomness.moments import moments_in
from ..randomness.noise import add_cross_correlations, noise_factor
from ..randomness.worded import Wording
from ..reasons import NoModel, Remedy
from ..sayings import gives_a_value, said_of
from ..text.mending import NOW, letter_at_now
from ..text.naming import indices_of, is_dated, untimed
from ..text.passages import Passage, stem
from ..text.prose import cue
from .definitions import definitions_of, uses_the_model
from .functions import AuthorFunctions, Source

_NOISE_LETTERS = ("xi", "eta", "zeta", "epsilon", "varepsilon", "nu", "Gamma", "F", "f", "W", "w", "R")
_FAIR = cue(r"equal(?:ly)? (?:probab|likel)|probability (?:one half|MATH)|random")
_RANDOM_SIZE = cue(r"geometric|exponentially distributed|random (?:size|number)|size distribution")
_EACH_STEP = cue(r"(?:each|every) (?:time )?(?:step|generation|iteration|year|season|period)")


class Closure:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._known: set[tuple[str, int]] = set()
        self._defining: list[tuple[str, int]] = []
        self._said: list[Passage] = []
        # Each noise, with its ratio to a noise of unit strength.
        self._factors: dict[str, tuple[Node, Node]] = {}
        self._means: dict[str, Node] = {}
        self.functions = AuthorFunctions(draft, self.need, self._offspring)

    def close(self) -> None:
        draft = self._draft
        for jump in draft.jumps:
            jump.rate = self.closed(jump.rate, jump)
            for count in (*jump.before.values(), *jump.after.values()):
                self.closed(count, jump)
                if drawn := [
                    name for name in mentioned(draft.expanded(count)) if name not in draft.parameters
                ]:
                    draft.refuse(NoModel.RANDOM_JUMP(drawn[0]), Remedy.OWN_SIMULATOR, jump)
                if names(count) and _RANDOM_SIZE.search(draft.setting.introduction):
                    draft.refuse(NoModel.RANDOM_JUMP(count), Remedy.OWN_SIMULATOR, jump)
        self._known |= {key_of(each.left) for each in draft.equations}
        for each in [*draft.equations]:
            self.close_entry(each)
        # A coloured noise adds to the dynamics as they are gone through.
        for each in draft.dynamics:
            self.close_entry(each)
        self.correlate()

    def correlate(self) -> None:
        draft, stated = self._draft, len(self._draft.equations)
        said = draft.setting.ranked(each for each in self._said if each not in draft.used)
        said = [each for each in said if draft.setting.nearness(each) < Nearness.LATER]
        add_cross_moments(draft, said)
        add_cross_correlations(draft, said, self._factors)
        for each in draft.equations[stated:]:
            self.close_entry(each)

    def close_entry(self, each: Entry) -> None:
        if each.is_closed:
            return
        each.is_closed = True
        letters = names(
            Call("tuple", tuple(index for part in parts(each.left) for index in indices_of(part)))
        )
        self._known |= {(letter, 0) for letter in letters}
        each.tree = entry(each.left, self.closed(each.right, each), each.place).tree

    def closed(self, tree: Node, source: Source) -> Node:
        """`tree` with its functions written out and its noises of unit strength. Adds all that it needs."""
        tree = self.functions.written_out(tree, source)
        for part in parts(tree):
            if self._draft.variables and (letter := letter_at_now(part)):
                self._refuse_signal(Name(letter), source)
            is_opaque = (
                isinstance(part, Integral | Limit)
                or is_statistic(part)
                or is_call(part, "acting", "transpose", "inner", "hadamard", "gradient")
            )
            if is_opaque or isinstance(part, Unread):
                why = NoModel.MEMORY(part) if is_opaque else NoModel.UNREAD
                self._draft.refuse(why, Remedy.OWN_SIMULATOR if is_opaque else Remedy.STATE_IT, source)
        self._known |= {
            (name, 0)
            for part in parts(tree)
            for index in indices_of(part)
            for name in names(index)
            if name in self._draft.naming.letters
        }
        for part in free_parts(tree):
            self.need(untimed(part), source)
        return rewritten(tree, self._scaled)

    def _scaled(self, node: Node) -> Node | None:
        if not isinstance(node, Name | Indexed) or node.name not in self._factors:
            return None
        member, factor = self._factors[node.name]
        scaled = node if factor == ONE else times(reindexed(factor, member, node), node)
        return (
            plus(reindexed(self._means[node.name], member, node), scaled)
            if node.name in self._means
            else scaled
        )

    def _offspring(self, node: Reduction, source: Source) -> Node:
        """A sum with one independent term for each individual."""
        draft, term = self._draft, node.body
        if isinstance(term, SYMBOLS) and node.upper and draft.kind == "step":
            stated = len(draft.equations)
            member = untimed(term)
            if said := [each for each in said_of(member, draft, loosely=True) if is_of_a_law(each, member)]:
                LawOf(member, said, draft).state()
                own = draft.equations.pop(stated)
                if isinstance(own.right, Law) and (law := summed_law(own.right, node.upper)):
                    total = Name(f"{member.name}_sum")
                    self._known.add(key_of(total))
                    draft.dated.add(total.name)
                    draft.equations.append(entry(total, self.closed(law, source), own.place))
                    return total
        draft.refuse(NoModel.UNKNOWN_LAW(node), Remedy.STATE_IT, source)

    def need(self, member: Name | Indexed, source: Source) -> None:
        draft, key = self._draft, key_of(member)
        if key in self._defining:
            draft.refuse(NoModel.CIRCULAR(member), Remedy.STATE_IT, source)
        if key in self._known or member == NOW or key in map(key_of, draft.variables):
            return
        self._known.add(key)
        if any(each.left == member for each in draft.equations):
            return
        if not is_general(member):
            member = Indexed(member.name, tuple(map(Name, "ijkl"[: key[1]])))
        said = said_of(member, draft)
        self._said += said
        stated = len(draft.equations)
        if not (self._as_noise(member, said) or self._as_stated(member, said)):
            self._as_parameter(member, said, source)
        for each in draft.equations[stated:]:
            self.close_entry(each)

    def _as_noise(self, member: Name | Indexed, said: list[Passage]) -> bool:
        draft = self._draft
        if draft.kind != "rate":
            return False
        factor = noise_factor(member, said, draft)
        if (
            factor is None
            and member.name in draft.dated
            and not any(each.sign == "=" and each.sides[0] == member for each in said)
        ):
            unnamed = Wording(draft.passages, draft.naming, member).of_the_noise()
            is_likely = re.sub("_.*", "", member.name) in _NOISE_LETTERS
            factor = noise_factor(member, draft.setting.ranked(unnamed), draft) if is_likely else None
        if factor is not None:
            self._factors[member.name] = member, self.closed(factor, draft.used[-1])
            means = ((own, each) for each in said for own in moments_in(each.tree) if own.sort == "mean")
            for own, source in [each for each in means if key_of(each[0].one) == key_of(member)][:1]:
                draft.used.append(source)
                if own.value != ZERO:
                    self._means[member.name] = self.closed(reindexed(own.value, own.one, member), source)
        return factor is not None

    def _as_stated(self, member: Name | Indexed, said: list[Passage]) -> bool:
        """By a definition or a law, whichever is nearer. Of two as near, a definition says more."""
        draft, nearness = self._draft, self._draft.setting.nearness
        is_needed = bool(indices_of(member)) or member.name in draft.dated
        near = [each for each in said if nearness(each) < Nearness.LATER]
        for within in (near, said) if is_needed else (near,):
            laws = [each for each in within if is_of_a_law(each, member)]
            if (
                not is_needed
                and all(each.sign != "sim" for each in laws)
                and not any(_is_spread(each) for each in laws)
            ):
                laws = []
            definitions = list(definitions_of(member, within, draft))
            full = [each for each in laws if each.sign != "sim" or each.sides[1].parameters]  # pyright: ignore[reportAttributeAccessIssue]
            if definitions and not (full and self._overrules(full[0], definitions[0])):
                self._define(member, definitions[0], within)
                return True
            if full or (laws and within is said) or (laws and not is_needed):
                self._draw(member, within)
                return True
        return False

    def _overrules(self, law: Passage, definition: Passage) -> bool:
        """Moments that follow a definition in the text are its consequences."""
        own, other = map(self._draft.setting.nearness, (law, definition))
        return own < other and (own <= Nearness.NAMED or law.sign == "sim")

    def _draw(self, member: Name | Indexed, said: list[Passage]) -> None:
        draft, stated = self._draft, len(self._draft.equations)
        if draft.kind == "rate" and member.name in draft.dated:
            draft.refuse(
                NoModel.UNDEFINED_SIGNAL(member), Remedy.EQUATION(f"{to_text(member)} ~ white()"), said[0]
            )
        LawOf(member, said, draft).state()
        self._add_diagonal(member, said)
        for each in draft.equations[stated:]:
            self._known |= {key_of(each.left)} if isinstance(each.left, SYMBOLS) else set()
        if draft.kind == "step":
            own = [each for each in draft.equations[stated:] if isinstance(each.right, Law)]
            words = " ".join(draft.passages.prose.sentence(each.at) for each in said if each in draft.used)
            for each in own:
                self.close_entry(each)
                if draft.varies(each.right) or _EACH_STEP.search(words):
                    draft.dated.add(name_of(each.left))

    def _add_diagonal(self, member: Node, said: list[Passage]) -> None:
        for each in said:
            left = each.sides[0]
            is_own = each.sign == "=" and isinstance(left, Indexed) and key_of(left) == key_of(member)
            if (
                is_own
                and len(indices_of(left)) == 2
                and len(set(indices_of(left))) == 1
                and names(indices_of(left)[0])
            ):
                self._draft.state(left, each.sides[-1], each)
                return

    def _define(self, member: Name | Indexed, source: Passage, said: list[Passage]) -> None:
        draft, (left, body) = self._draft, source.sides
        if (law := coin_law(body)) and _FAIR.search(draft.passages.prose.sentence(source.at)):
            self._draw(member, [source.saying(Relation((left, law), ("sim",))), *said])
            return
        is_apart = (
            isinstance(member, Name) and member.name not in draft.dated and constant_value(body) is None
        )
        if is_apart and draft.setting.nearness(source) > Nearness.NAMED and not uses_the_model(body, draft):
            draft.relations[member.name] = body
            draft.parameters[member.name] = None
            return
        if isinstance(member, Name) and draft.is_conserved(body):
            draft.parameters[member.name] = None
            return
        # The member's own letters keep apart the indices that have different ranges.
        is_free = set(indices_of(member)).isdisjoint(
            Name(part.variable) for part in parts(body) if isinstance(part, Reduction)
        )
        own = (
            entry(member, reindexed(body, left, member), source.place)
            if is_free
            else entry(left, body, source.place)
        )
        draft.equations.append(own)
        draft.used.append(source)
        self._defining.append(key_of(member))
        self.close_entry(own)
        self._defining.pop()
        self._add_diagonal(member, said)

    def _refuse_signal(self, member: Name | Indexed, source: Source) -> NoReturn:
        example = "white()" if self._draft.kind == "rate" else "normal(0, 1)"
        cure = Remedy.EQUATION(f"{to_text(member)} ~ {example}")
        self._draft.refuse(NoModel.UNDEFINED_SIGNAL(member), cure, source)

    def _as_parameter(self, member: Name | Indexed, said: list[Passage], source: Source) -> None:
        draft, shown = self._draft, to_text(member)
        # A noise may be written with no time in the dynamics, and with one where it is described.
        written = parts(*(each.tree for each in draft.passages.about(member.name)))
        signals = {stem(part.function) for part in written if is_dated(part) and NOW in parts(part)}
        if member.name in draft.dated or stem(member.name) in signals & {"xi", "eta", "zeta"}:
            self._refuse_signal(member, source)
        if indices_of(member) or member.name.endswith("_bold"):
            draft.refuse(NoModel.UNDEFINED(member), Remedy.EQUATION(f"{shown} ~ normal(0, 1)"), source)
        if value := self.functions.value(Apply(member.name, ()), source):
            if not draft.varies(value):
                draft.refuse(NoModel.NO_ARGUMENT(member), Remedy.STATE_IT, source)
            draft.state(member, value, draft.used[-1])
            return
        for each in said:
            if draft.setting.nearness(each) < Nearness.LATER and gives_a_value(each, member, draft.passages):
                draft.state(member, each.sides[-1], each)
                return
        draft.parameters[member.name] = None


def _is_spread(passage: Passage) -> bool:
    return any(is_call(side, "var", "std") for side in passage.sides)
