"""Closes a draft: every symbol that its dynamics use gets a definition or a law, or is a parameter."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NoReturn

from ...errors import NotationError
from ...evaluation.arrays.derivatives import unfolded
from ...notation.printing import to_text
from ...notation.queries import (
    SYMBOLS,
    constant_value,
    free_parts,
    is_call,
    mentioned,
    name_of,
    parts,
    rewritten,
)
from ...notation.tree import (
    Apply,
    Call,
    Definition,
    Derivative,
    Indexed,
    Integral,
    Law,
    Limit,
    Name,
    Node,
    Number,
    Reduction,
    Relation,
    Unread,
    mapped,
    names,
    substituted,
)
from ..reading.chains import is_statistic
from .algebra import ONE, ZERO, plus, times
from .draft import Draft, Entry, Jump, Nearness, entry, is_general, key_of, reindexed
from .dynamics.evolution import offset, summed_law
from .dynamics.gradients import gradient
from .randomness.laws import LawOf, add_cross_moments, coin_law, is_of_a_law, mirror_sign
from .randomness.moments import moments_in
from .randomness.noise import add_cross_correlations, noise_factor
from .randomness.worded import Wording
from .reasons import NoModel, Remedy
from .sayings import gives_a_value, is_a_definition, said_of
from .text.mending import NOW, letter_at_now, with_moment_alone
from .text.naming import indices_of, is_dated, untimed
from .text.passages import Passage
from .text.prose import cue
from .vectors import Components

# Definitions nest no deeper than this, unless they go in a circle.
_DEEPEST = 12
_NOISE_LETTERS = ("xi", "eta", "zeta", "epsilon", "varepsilon", "nu", "Gamma", "F", "f", "W", "w", "R")
_FAIR = cue(r"equal(?:ly)? (?:probab|likel)|probability (?:one half|MATH)|random")
_RANDOM_SIZE = cue(r"geometric|exponentially distributed|random (?:size|number)|size distribution")
_EACH_STEP = cue(r"(?:each|every) (?:time )?(?:step|generation|iteration|year|season|period)")

Source = Passage | Entry | Jump


class Closure:
    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._known: set[tuple[str, int]] = set()
        self._defining: list[tuple[str, int]] = []
        self._said: list[Passage] = []
        # Each noise, with its ratio to a noise of unit strength.
        self._factors: dict[str, tuple[Node, Node]] = {}
        self._means: dict[str, Node] = {}
        self._depth = 0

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
        tree = self.written_out(tree, source)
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

    def written_out(self, node: Node, source: Source) -> Node:
        """With the author's functions replaced by their definitions."""
        draft = self._draft
        if isinstance(node, Reduction) and node.upper and draft.varies(node.upper):
            return self._offspring(node, source)
        if is_call(node, "gradient") and len(draft.variables) == 1 and isinstance(draft.variables[0], Name):
            node = Derivative(node.arguments[0], draft.variables[0])
        node = mapped(node, lambda child: self.written_out(child, source))
        if isinstance(node, Derivative) and node.variable != NOW:
            return self._differentiated(node, source)
        if not isinstance(node, Apply):
            return node
        if draft.kind == "step" and (own := offset(node)) is not None and self._keeps_time(node, own):
            return node if node.function in draft.naming.variables else untimed(node)
        if found := self._function(node, source):
            return found
        if node.function in draft.naming.variables and is_dated(node):
            draft.refuse(NoModel.DELAY(node), Remedy.OWN_SIMULATOR, source)
        letters = ", ".join("xyzuvw"[: len(node.arguments)])
        draft.refuse(
            NoModel.UNDEFINED_FUNCTION(node.function),
            Remedy.EQUATION(f"{node.function}({letters}) = ..."),
            source,
        )

    def _keeps_time(self, node: Apply, own: int) -> bool:
        """A fresh draw may be dated by the step that it leads to, if it is used at no other time."""
        draft = self._draft
        if node.function in draft.naming.variables:
            return True
        uses = [
            part
            for each in draft.dynamics
            for part in free_parts(each.right)
            if name_of(part) == node.function
        ]
        is_drawn = any(is_of_a_law(each, untimed(node)) for each in self._about(untimed(node)))
        return is_drawn and all(offset(each) == own for each in uses)

    def _differentiated(self, node: Derivative, source: Source) -> Node:
        if isinstance(node.body, Name | Indexed) and (
            found := self._function(Apply(node.body.name, ()), source)
        ):
            node = replace(node, body=found)
        for part in free_parts(node.body):
            self.need(untimed(part), source)
        body = self._draft.expanded(node.body)
        if not self._draft.varies(node.body):
            self._draft.refuse(
                NoModel.UNDEFINED_FUNCTION(node.body), Remedy.EQUATION(f"{to_text(node.body)} = ..."), source
            )
        return self._unfolded(replace(node, body=body), source)

    def _unfolded(self, node: Node, source: Source) -> Node:
        try:
            if isinstance(node, Derivative) and isinstance(own := node.variable, Indexed):
                is_plain = len(own.indices) == 1 and node.order == ONE
                return gradient(node.body, own) if is_plain else node
            return times(unfolded(node))
        except NotationError:
            self._draft.refuse(NoModel.UNREAD, Remedy.STATE_IT, source)

    def _function(self, call: Apply, source: Source) -> Node | None:
        """The value of a call. With no arguments, it is the function at those of its definition."""
        draft, member = self._draft, untimed(call)
        for each in self._about(member):
            left, body = (
                each.sides[0],
                each.sides[-1] if each.sides[2:] and is_dated(each.sides[1]) else each.sides[1],
            )
            if each.sign != "=" or not isinstance(left, SYMBOLS) or key_of(left) != key_of(member):
                continue
            if isinstance(left, Apply):
                parameters = [name_of(own) for own in left.arguments if isinstance(own, Name | Indexed)]
                if (
                    left.primes
                    or len(parameters) != len(left.arguments)
                    or len(call.arguments) not in (0, len(parameters))
                ):
                    continue
                arguments = call.arguments or left.arguments
            elif (
                draft.varies(body)
                and all(map(draft.varies, call.arguments))
                and call.arguments
                and not call.primes
            ):
                parameters, arguments = [], ()
            else:
                continue
            if call.function in mentioned(body) or call.primes < 0:
                continue
            self._depth += 1
            if self._depth > _DEEPEST:
                draft.refuse(NoModel.CIRCULAR(call.function), Remedy.STATE_IT, each)
            draft.used.append(each)
            draft.functions.add(call.function)
            own = dict(zip(left.arguments if parameters else (), map(Name, parameters), strict=True))  # pyright: ignore[reportAttributeAccessIssue]
            body = self.written_out(rewritten(body, lambda part, own=own: own.get(part)), each)
            self._depth -= 1
            body = reindexed(body, left, member)
            if call.primes:
                return self._unfolded(
                    Apply(
                        call.function,
                        arguments,
                        primes=call.primes,
                        definition=Definition(tuple(parameters), body),
                    ),
                    each,
                )
            return substituted(body, dict(zip(parameters, arguments, strict=True)))
        return None

    def _offspring(self, node: Reduction, source: Source) -> Node:
        """A sum with one independent term for each individual."""
        draft, term = self._draft, node.body
        if isinstance(term, SYMBOLS) and node.upper and draft.kind == "step":
            stated = len(draft.equations)
            member = untimed(term)
            if said := [each for each in self._about(member, loosely=True) if is_of_a_law(each, member)]:
                LawOf(member, said, draft).state()
                own = draft.equations.pop(stated)
                if isinstance(own.right, Law) and (law := summed_law(own.right, node.upper)):
                    total = Name(f"{member.name}_sum")
                    self._known.add(key_of(total))
                    draft.dated.add(total.name)
                    draft.equations.append(entry(total, self.closed(law, source), own.place))
                    return total
        draft.refuse(NoModel.UNKNOWN_LAW(node), Remedy.STATE_IT, source)

    def _about(self, member: Name | Indexed, *, loosely: bool = False) -> list[Passage]:
        return said_of(member, self._draft, loosely=loosely)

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
        said = self._about(member)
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
            definitions = list(self._definitions(member, within))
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

    def _definitions(self, member: Name | Indexed, said: list[Passage]) -> Iterator[Passage]:
        draft = self._draft
        for each in (each for each in said if each.sign == "=" and not mirror_sign(each, member)):
            left, body = each.sides[:2]
            if with_moment_alone(each.tree) and not indices_of(left):
                continue
            if isinstance(left, Apply) and all(map(draft.varies, left.arguments)):
                left = untimed(left)
            if (
                isinstance(left, Name)
                and left.name.removesuffix("_bold") == member.name
                and indices_of(member)
            ):
                components = Components(
                    draft.passages, {**draft.naming.variables, member.name: len(indices_of(member))}
                )
                if sum(components.axes(body, each)) != len(indices_of(member)):
                    continue
                left, body = member, components.entry(body, indices_of(member), each)
            if not isinstance(left, Name | Indexed) or key_of(left) != key_of(member) or not is_general(left):
                continue
            inner = free_parts(body)
            is_of_one_member = any(isinstance(index, Number) for part in inner for index in indices_of(part))
            if (
                key_of(member) in map(key_of, inner)
                or is_of_one_member
                or is_call(body, "range", "tuple", "set")
            ):
                continue
            if indices_of(member) or member.name in draft.dated or is_a_definition(each, draft):
                yield each.saying(Relation((left, body), ("=",)))

    def _define(self, member: Name | Indexed, source: Passage, said: list[Passage]) -> None:
        draft, (left, body) = self._draft, source.sides
        if (law := coin_law(body)) and _FAIR.search(draft.passages.prose.sentence(source.at)):
            self._draw(member, [source.saying(Relation((left, law), ("sim",))), *said])
            return
        is_apart = (
            isinstance(member, Name) and member.name not in draft.dated and constant_value(body) is None
        )
        if is_apart and draft.setting.nearness(source) > Nearness.NAMED and not self._uses_the_model(body):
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

    def _uses_the_model(self, body: Node) -> bool:
        """Whether a definition ties its symbol to another of the model, or to something that is drawn."""
        draft = self._draft
        own = {name for each in (*draft.dynamics, *draft.equations) for name in mentioned(each.tree)}
        own |= {name for each in draft.jumps for name in mentioned(each.rate)} | draft.naming.variables.keys()
        if own & set(mentioned(body)) or any(isinstance(part, Indexed | Reduction) for part in parts(body)):
            return True
        return any(each.sign == "sim" for name in names(body) for each in self._about(Name(name)))

    def _refuse_signal(self, member: Name | Indexed, source: Source) -> NoReturn:
        example = "white()" if self._draft.kind == "rate" else "normal(0, 1)"
        cure = Remedy.EQUATION(f"{to_text(member)} ~ {example}")
        self._draft.refuse(NoModel.UNDEFINED_SIGNAL(member), cure, source)

    def _as_parameter(self, member: Name | Indexed, said: list[Passage], source: Source) -> None:
        draft, shown = self._draft, to_text(member)
        if member.name in draft.dated:
            self._refuse_signal(member, source)
        if indices_of(member) or member.name.endswith("_bold"):
            draft.refuse(NoModel.UNDEFINED(member), Remedy.EQUATION(f"{shown} ~ normal(0, 1)"), source)
        if value := self._function(Apply(member.name, ()), source):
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
