"""Finds the order parameters: what the manuscript defines from the state of one draw."""

import re
from dataclasses import replace

from ...notation.building import ONE
from ...notation.functions import FUNCTIONS
from ...notation.queries import free_parts, is_call, is_infinite, mentioned, name_of, parts, rewritten
from ...notation.tree import (
    Apply,
    Call,
    Constant,
    Derivative,
    Indexed,
    Integral,
    Limit,
    Matrix,
    Name,
    Node,
    Number,
    Reduction,
    Relation,
    Unread,
    mapped,
    names,
)
from .algebra import over
from .closing.closure import Closure
from .draft import Draft, Nearness, entry, is_general, key_of, reindexed
from .found import Obstructed
from .sayings import is_a_definition
from .text.mending import NOW
from .text.naming import indices_of, is_dated, untimed
from .text.passages import Passage, stem, stems
from .vectors import Components

_OF_ONE_DRAW = ("kronecker", "indicator", "lambda_max", "lambda_min", "det", "tr")


class Observer:
    """`sizes` has the number of values of each index. They are needed to average over the members."""

    def __init__(self, draft: Draft, closure: Closure, sizes: dict[str, Node]) -> None:
        self._draft, self._closure, self._sizes = draft, closure, sizes
        # The families that the text defines from the state, such as a local field.
        self._fields: dict[tuple[str, int], tuple[Node, Node, Passage]] = {}
        self._stated = {
            key_of(each.left) for each in draft.equations if isinstance(each.left, Name | Indexed)
        }
        self._stated |= set(map(key_of, draft.variables))
        drawn = {name_of(each.left) for each in draft.laws}
        self._random = drawn | {each.name for each in draft.variables}

    def add_all(self) -> None:
        draft, setting = self._draft, self._draft.setting
        seen = {name_of(each.left) for each in draft.observe} | {
            each.pair[0] for each in setting.supplied("observe")
        }
        relevant = {stem(name) for name, _ in self._stated} | set(map(stem, draft.naming.aliases))
        stating = {each.chain for each in draft.used}
        for source in (each for each in draft.passages.all if each.chain not in stating):
            is_named = setting.is_labelled and setting.nearness(source) == Nearness.NAMED
            if (
                source.sign != "="
                or source.is_supplied
                or not (is_named or setting.opening <= source.at < setting.stop)
            ):
                continue
            if not isinstance(source.sides[0], Name | Indexed | Apply):
                continue
            left = draft.naming.present(source.sides[0], self._sizes)
            left = (
                untimed(left)
                if isinstance(left, Apply) and left.arguments and all(map(draft.varies, left.arguments))
                else left
            )
            if (
                not isinstance(left, Name | Indexed)
                or left.name in seen
                or left == NOW
                or not is_general(left)
            ):
                continue
            if key_of(left) in self._stated or left.name in (
                *draft.parameters,
                *draft.naming.variables,
                *self._sizes,
            ):
                continue
            is_wanted = is_named or not setting.is_labelled or bool(indices_of(left))
            if is_wanted and relevant & stems(source.tree) and self._add(left, source, is_named):
                relevant.add(stem(left.name))
                seen.add(left.name)
            elif source.is_displayed and not is_named:
                seen.add(left.name)

    def _add(self, left: Name | Indexed, source: Passage, is_named: bool) -> bool:
        draft = self._draft
        letters = [*self._sizes, *names(Call("tuple", indices_of(left)))]
        for number, side in enumerate(source.sides[1:3], 2):
            body = self._of_the_state(draft.naming.present(side, letters), source)
            if body is None or left.name in mentioned(body):
                continue
            free = {
                name for part in parts(body) for index in indices_of(part) for name in names(index)
            } & set(names(body))
            if free - set(names(left)):
                continue
            is_summed = any(isinstance(part, Reduction) for part in parts(body))
            if not (is_named or is_summed or indices_of(left) or is_a_definition(source, draft)):
                continue
            if indices_of(left):
                self._fields[key_of(left)] = left, body, source
                return True
            draft.observe.append(entry(left, body, source.place))
            draft.used += [source] if number == len(source.sides) else []
            draft.used += [
                own
                for key, (_, _, own) in self._fields.items()
                if key[0] in mentioned(side) and len(own.sides) == 2
            ]
            draft.parameters |= dict.fromkeys(self._new(body))
            draft.naming = replace(
                draft.naming, steady=draft.naming.steady | ({left.name} if draft.naming.steady else set())
            )
            return True
        return False

    def _new(self, body: Node) -> list[str]:
        """Its names that are neither the model's nor indices."""
        draft = self._draft
        indices = {name for part in parts(body) for index in indices_of(part) for name in names(index)}
        known = {NOW.name, *draft.parameters, *indices, *(name_of(each.left) for each in draft.observe)}
        return [
            part.name
            for part in free_parts(body)
            if key_of(part) not in self._stated and name_of(part) not in known
        ]

    def _of_the_state(self, tree: Node, source: Passage) -> Node | None:
        """`tree` in the model's own symbols, if it is a function of one draw's state."""
        draft = self._draft
        try:
            if any(
                isinstance(part, Name) and draft.naming.variables.get(part.name.removesuffix("_bold"))
                for part in parts(tree)
            ) and not is_call(tree, "mean"):
                tree = Components(draft.passages, draft.naming.variables).entry(tree, (), source)
            tree = self._plain(tree, source)
        except Obstructed:
            return None
        for part in parts(tree):
            if isinstance(part, Integral | Limit | Matrix | Unread | Apply) or part == Constant("i"):
                return None
            if isinstance(part, Call) and part.function not in (*FUNCTIONS, *_OF_ONE_DRAW):
                return None
            if isinstance(part, Indexed) and (
                key_of(part) not in self._stated or any(isinstance(each, Number) for each in part.indices)
            ):
                return None
        velocities = [
            Derivative(each.left.body, NOW)
            for each in draft.dynamics
            if isinstance(each.left, Derivative) and each.left.order != ONE
        ]
        if NOW in parts(rewritten(tree, lambda part: ONE if part in velocities else None)):
            return None
        used = set(mentioned(tree))
        is_direct = bool(used & self._random) or any(
            draft.varies(each) for each in free_parts(tree) if key_of(each) in self._stated
        )
        new = self._new(tree)
        # A new name is a parameter only where there is no theory whose result it could be.
        if new and (
            draft.kind != "draw"
            or any(
                each.sign == "=" and each.sides[0] == Name(name)
                for name in new
                for each in draft.passages.about(name)
            )
        ):
            return None
        return tree if is_direct and not used & draft.noises else None

    def _plain(self, node: Node, source: Passage) -> Node:
        """Without a limit of size or time, with fields and functions written out, and averages as sums."""
        draft = self._draft
        if isinstance(node, Limit) and is_infinite(node.target):
            return self._plain(node.body, source)
        if isinstance(node, Indexed) and key_of(node) in self._fields:
            left, body, _ = self._fields[key_of(node)]
            return reindexed(body, left, node)
        if isinstance(node, Apply) and node.function in draft.functions and not is_dated(node):
            return self._plain(self._closure.functions.written_out(node, source), source)
        if is_call(node, "mean") and len(node.arguments) == 1 and not draft.is_noisy:
            return self._over_members(self._plain(node.arguments[0], source)) or node
        return mapped(node, lambda child: self._plain(child, source))

    def _over_members(self, body: Node) -> Node | None:
        members = {each.name: each for each in self._draft.variables if len(indices_of(each)) == 1}
        body = rewritten(
            body,
            lambda part: (
                members.get(part.name)
                if isinstance(part, Name)
                else part
                if isinstance(part, Indexed)
                else None
            ),
        )
        letters = [name for name in names(body) if name in self._sizes]
        if len(letters) != 1 or not members.keys() & set(names(body)):
            return None
        return over(Reduction("sum", body, letters[0]), self._sizes[letters[0]])


def conditions_of(draft: Draft) -> list[Relation]:
    """The bounds on parameters that are stated with the model, and not as cases or thresholds."""
    setting, found = draft.setting, []
    for source in (each for each in setting.own if each.sign in ("<", "<=", ">", ">=", "in")):
        words = draft.passages.prose.lead(source.at)
        is_case = re.search(r"\b(?:if|when|whenever|[Ff]or|unless|case|once|provided)\b", words)
        if setting.nearness(source) <= Nearness.EARLIER and not is_case:
            tree = draft.naming.present(source.tree)
            match tree:
                case Relation((own, Call("interval", (low, high, *_))), ("in",)):
                    tree = Relation((low, own, high), ("<=", "<="))
            if (
                "in" not in tree.operators
                and mentioned(tree)
                and draft.parameters.keys() >= set(mentioned(tree))
            ):
                found.append(tree)
    return list(dict.fromkeys(found))
