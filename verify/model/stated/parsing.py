"""Checks the keys of a model's table, and reads each entry as a tree."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from math import isfinite
from typing import Any

from ....theory.typesetting.names import ascii_name
from ...claim import StatedModel
from ...errors import EcoverifyError, NotationError, did_you_mean
from ...notation.plain.forms import FORMS
from ...notation.plain.of_models import read_statement
from ...notation.tree import Name, Node, Relation
from .equations import ModelLine, ModelRule, Role, fault, placing

MOST_STATEMENTS = 500

_LISTS = {"equations": '["diff(x, t) = -x"]', "start": '["x = 1"]'}
_TABLES = {
    "reactions": '{ "X -> 0" = "d*X" }',
    "indices": '{ i = "S" }',
    "observe": '{ m = "sum(x[i], i)/S" }',
}
_CHOICES = {"calculus": ("ito", "stratonovich"), "until": ("rest", "stationary")}
_NAME = re.compile(r"[^\W\d]\w*")
# The f of "f(x) = ..." and of "diff(f(t), t) = ...".
_HEAD = re.compile(r"\s*(?:diff\(\s*)?(\w+)\([\w\s,+-]*\)\s*(?:[=~]|,\s*t\b)")
# Between a count and its species, as in "2X" and "b X".
_COUNT = re.compile(r"((?<![\w.])\d+|[\w)](?=\s))\s*(?=[^\W\d])")


def _is_entry(value: Any) -> bool:
    is_number = isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300
    return isinstance(value, str | Node) or (is_number and isfinite(value))


def check_types(table: StatedModel) -> None:
    def refuse(key: str, wanted: str) -> EcoverifyError:
        return fault(table.name, table.place(key), f"{key}={getattr(table, key)!r:.80} must be {wanted}")

    is_list = not isinstance(table.until, str | None)
    for key, example in (_LISTS | ({"until": '["t = T"]'} if is_list else {})).items():
        value = getattr(table, key)
        if isinstance(value, str) or not isinstance(value, Sequence) or not all(map(_is_entry, value)):
            raise refuse(key, f"a list of text, such as {example}")
    for key, example in _TABLES.items():
        value = getattr(table, key)
        if not isinstance(value, Mapping) or not all(
            isinstance(k, str) and _is_entry(v) for k, v in value.items()
        ):
            raise refuse(key, f"a table such as {example}")
    if not isinstance(table.size, str | None):
        raise refuse("size", "the name of a parameter")
    if table.calculus is not None and table.calculus not in _CHOICES["calculus"]:
        raise refuse("calculus", '"ito" or "stratonovich"')
    if (
        isinstance(table.until, str)
        and table.until not in _CHOICES["until"]
        and not re.search("[=<>]", table.until)
    ):
        hint = did_you_mean(table.until, _CHOICES["until"])
        raise refuse("until", f'"rest", "stationary" or a list of conditions such as ["t = T"].{hint}')
    count = sum(len(getattr(table, key)) for key in (*_LISTS, *_TABLES)) + is_list * len(table.until or ())
    if count > MOST_STATEMENTS:
        cause = (
            f"it has {count:,} statements, past the limit of {MOST_STATEMENTS}. Write like ones with an index"
        )
        raise fault(table.name, table.place(), cause)


class TableParser:
    """Reads the entries of one table. A name is spelled as in `given`, or else as it first is here."""

    def __init__(self, table: StatedModel, given: Collection[str]) -> None:
        check_types(table)
        self.table, self.spellings = table, {ascii_name(name): name for name in given}
        heads = (_HEAD.match(text) for text in table.equations if isinstance(text, str))
        self.own = {ascii_name(head[1]) for head in heads if head} - {
            *FORMS,
            "corr",
            "cov",
            "mean",
            "var",
            "std",
        }

    def tree(self, key: str, entry: Any) -> Node:
        if isinstance(entry, Node):
            return entry
        text = str(entry)
        try:
            return read_statement(text, self.own, self.spellings)
        except NotationError as error:
            shown = text if len(text) <= 60 else text[:57] + "..."
            where = "" if error.offset is None else f", at character {error.offset + 1}"
            cause = str(error).replace('in "where"', "in equations of their own")
            raise fault(self.table.name, self.table.place(key), f'in "{shown}"{where}: {cause}') from None

    def name(self, key: str, word: str) -> str:
        if not _NAME.fullmatch(word):
            cause = f'"{word:.60}" cannot be a name: use letters, digits and underscores'
            raise fault(self.table.name, self.table.place(key), cause)
        return self.spellings.setdefault(ascii_name(word), word)

    def rules(self, key: str) -> Iterator[ModelRule]:
        """Those of a table of name = expression."""
        for word, entry in getattr(self.table, key).items():
            own = f"{key}.{word}"
            yield ModelRule(self.name(own, word), (), self.tree(own, entry), self.table.place(own))

    def _listed(self, role: Role, key: str, entries: Sequence[Any]) -> Iterator[ModelLine]:
        for count, entry in enumerate(entries):
            yield ModelLine(role, self.tree(f"{key}.{count}", entry), self.table.place(f"{key}.{count}"))

    def _reactions(self) -> Iterator[ModelLine]:
        for text, rate in self.table.reactions.items():
            key = f"reactions.{text}"
            sides = re.split("->|→", text)
            with placing(self.table.name, self.table.place(key)):
                if len(sides) != 2 or "<" in text:
                    raise EcoverifyError(
                        f'the reaction "{text:.60}" needs one "->". Write each direction with its own rate'
                    )
            trees = (self.tree(key, _COUNT.sub(r"\1*", side.strip(" ∅Ø") or "0")) for side in sides)
            yield ModelLine(
                "reaction", Relation(tuple(trees), ("->",)), self.table.place(key), self.tree(key, rate)
            )

    def lines(self) -> tuple[ModelLine, ...]:
        table, until = self.table, self.table.until or ()
        conditions = ([] if until in _CHOICES["until"] else [until]) if isinstance(until, str) else until
        return (
            *self._listed("equation", "equations", table.equations),
            *self._reactions(),
            *self._listed("start", "start", table.start),
            *self._listed("condition", "until", conditions),
            *(
                ModelLine("observable", Relation((Name(rule.name), rule.value), ("=",)), rule.place)
                for rule in self.rules("observe")
            ),
        )
