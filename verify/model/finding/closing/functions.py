"""Writes out the functions that the author defines, and their derivatives."""

from collections.abc import Callable
from dataclasses import replace

from ....errors import NotationError
from ....evaluation.arrays.derivatives import unfolded
from ....notation.building import ONE
from ....notation.printing import to_text
from ....notation.queries import SYMBOLS, free_parts, is_call, mentioned, name_of, rewritten
from ....notation.tree import (
    Apply,
    Definition,
    Derivative,
    Indexed,
    Name,
    Node,
    Reduction,
    mapped,
    substituted,
)
from ..algebra import times
from ..draft import Draft, Entry, Jump, key_of, reindexed
from ..dynamics.evolution import offset
from ..dynamics.gradients import gradient
from ..randomness.laws import is_of_a_law
from ..reasons import NoModel, Remedy
from ..sayings import said_of
from ..text.mending import NOW
from ..text.naming import flat_name, is_dated, untimed
from ..text.passages import Passage

# Definitions nest no deeper than this, unless they go in a circle.
_DEEPEST = 12

Source = Passage | Entry | Jump


class AuthorFunctions:
    """`need` adds a symbol to the draft. `offspring` writes a sum with a term for each individual."""

    def __init__(
        self,
        draft: Draft,
        need: Callable[[Name | Indexed, Source], None],
        offspring: Callable[[Reduction, Source], Node],
    ) -> None:
        self._draft, self._need, self._offspring = draft, need, offspring
        self._depth = 0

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
        if found := self.value(node, source):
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
        is_drawn = any(is_of_a_law(each, untimed(node)) for each in said_of(untimed(node), draft))
        return is_drawn and all(offset(each) == own for each in uses)

    def _differentiated(self, node: Derivative, source: Source) -> Node:
        if isinstance(node.body, Name | Indexed) and (found := self.value(Apply(node.body.name, ()), source)):
            node = replace(node, body=found)
        for part in free_parts(node.body):
            self._need(untimed(part), source)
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

    def value(self, call: Apply, source: Source) -> Node | None:
        """The value of a call. With no arguments, it is the function at those of its definition."""
        draft, member = self._draft, untimed(call)
        for each in said_of(member, draft):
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
                (draft.varies(body) or member.name.endswith(flat_name("", call.arguments)))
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
