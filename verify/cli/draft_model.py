"""Drafts claims that run: the manuscript's own model, and each equation that can be tested on it."""

import os
import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ..claim import Claim, Origin, StatedModel
from ..errors import EcoverifyError
from ..manuscripts.simulating.posing.poser import Poser
from ..manuscripts.simulating.setting_up import Setup
from ..manuscripts.simulating.survey import Subject
from ..model.finding.algebra import sampled
from ..model.finding.found import FoundModel
from ..model.finding.printing import as_toml, toml_lines
from ..model.meanings.vocabulary import Vocabulary
from ..model.reading.chains import Chain
from ..model.reading.facts import FactIndex
from ..model.reading.sentences import sentence_of
from ..model.stated.reading import read_model
from ..notation.queries import constant_value, is_asymptotic, parts
from ..notation.tree import Apply, Indexed, Name, Relation, names
from ..phrasing import words
from ..problem.cited import Cited, stated_table
from ..problem.prepare import prepare
from ..result.manuscripts import ManuscriptResult

_OF_ANOTHER_POINT = re.compile(
    r"\b(?:when|if|threshold|critical|transition|bifurcat|diverg|onset|limit|small)", re.IGNORECASE
)


def unique(stem: str, taken: set[str]) -> str:
    """An id from a label."""
    stem = re.sub(r"[^\w.-]+", "-", stem.removeprefix("eq:")).strip("-") or "claim"
    taken.add(
        found := next(each for k in count(1) if (each := stem if k == 1 else f"{stem}-{k}") not in taken)
    )
    return found


def _parameters(found: FoundModel, index: FactIndex) -> dict[str, Any]:
    """Those that `--simulate` would choose. With none that suit, no claim is drafted."""
    equations = read_model(found.stated())
    subject = Subject(found, equations, Poser(index, Vocabulary(found, equations, index)))
    try:
        return dict(Setup(subject, {}).point()[0])
    except EcoverifyError:
        return {}


class ModelDraft:
    """The lines of a claim file for one model of a manuscript."""

    def __init__(self, paper: Cited, found: FoundModel, name: str, checked: ManuscriptResult) -> None:
        self._paper, self._found, self._name = paper, found, name
        self._path = paper.manuscript.path
        shown = (at for at, formula in enumerate(paper.index.formulas) if formula.display)
        self._displays = dict(zip(shown, checked.displays, strict=True))
        self._parameters = _parameters(found, paper.index)
        self._keys = self._by_labels() or dict(found.table)
        self._model = StatedModel(**self._keys, name=name, folder=self._path.parent)

    def _label(self, position: int, offset: int = 0) -> str:
        formula = self._paper.index.formulas[position]
        later = (label for at, label in formula.labels if at >= offset)
        file = Path(os.path.relpath(formula.path, self._path.parent)).as_posix()
        return (
            next(later, None)
            or (formula.labels[0][1] if len(formula.labels) == 1 else None)
            or f"line:{'' if file == self._path.name else f'{file}:'}{formula.line}"
        )

    def _by_labels(self) -> dict[str, Any] | None:
        """The shortest keys that tie the model to the manuscript, if any give just this table."""
        chains = [self._paper.index.chains[number] for number in sorted(self._found.chains)]
        labels = list(
            dict.fromkeys(
                self._label(each.formula, each.statement.span[0]) for each in chains if each.displayed
            )
        )
        for keys in ({"tex": self._path.name}, {"tex": self._path.name, "labels": labels}):
            try:
                table = stated_table(StatedModel(**keys, folder=self._path.parent))  # pyright: ignore[reportArgumentType]
            except EcoverifyError:
                continue
            if all(getattr(table, key) == value for key, value in self._found.table.items()):
                return keys
        return None

    def model_lines(self) -> list[str]:
        found = self._found
        file = Path(os.path.relpath(found.place.path, self._path.parent)).as_posix()
        read = as_toml(found.table, self._name).splitlines()[1:] if "tex" in self._keys else []
        return [
            f"# The model at {file}:{found.place.line}{', which is read as:' if read else '.'}",
            *(f"#   {line}" for line in read),
            *(f"# It is assumed that {words(each)}." for each in found.assumed),
            *as_toml(self._keys, self._name).splitlines(),
        ]

    def _is_a_result(self, chain: Chain) -> bool:
        """Whether it is stated for the model as it stands, and is not already derived or refuted."""
        if chain.formula not in self._found.scope or chain.number in self._found.chains or not chain.relation:
            return False
        start, stop = chain.statement.span
        statuses = {
            step.status for step in self._displays[chain.formula].steps if start <= step.span[0] < stop
        }
        sentence = sentence_of(self._paper.index.formulas[chain.formula])
        is_special = is_asymptotic(chain.relation) or _OF_ANOTHER_POINT.search(sentence)
        is_special = is_special or isinstance(chain.relation.sides[0], Apply)
        return statuses != {"holds"} and "slip" not in statuses and not is_special

    def _values(self, chain: Chain) -> dict[str, float]:
        """The parameters that the text before a chain has set, as with "we first take lambda -> 0"."""
        values, index = {}, self._paper.index
        for other in index.chains[: chain.number]:
            if other.displayed or not other.relation or other.formula not in self._found.scope:
                continue
            match self._found.translated(other.relation):
                case Relation((Name(name), value), ("->" | "=",)) if name in self._parameters and not names(
                    value
                ):
                    is_here = index.formulas[other.formula].section == index.formulas[chain.formula].section
                    number = sampled(value) if constant_value(value) is None else constant_value(value)
                    if (
                        (is_here or other.relation.operators == ("->",))
                        and number is not None
                        and np.isfinite(number)
                    ):
                        values[name] = int(number) if number == int(number) else number
                case Relation((Name(name), _), (">" | "!=",)):
                    values.pop(name, None)
        return values

    def _choices(self, chain: Chain) -> Iterator[str]:
        """The label of a chain, and then that of its two ends."""
        assert chain.relation
        label = self._label(chain.formula, chain.statement.span[0])
        equations = self._paper.manuscript.equations(label)
        for number, equation in enumerate(equations, 1):
            trees = (each.tree for each in self._paper.readings(equation.latex, chain.formula))
            if chain.relation in trees:
                own = f"{label}#{number}" if equations[1:] else label
                # The cavity's species 0 is no member of the model.
                sides = self._found.translated(chain.relation).sides
                is_plain = [not any(isinstance(part, Indexed) for part in parts(side)) for side in sides]
                yield from [own] if all(is_plain) else []
                yield from [f"{own}#ends"] if chain.length > 1 and is_plain[0] and is_plain[-1] else []

    def claim_lines(self, taken: set[str]) -> Iterator[list[str]]:
        """A claim for each result that can be prepared."""
        for chain in filter(self._is_a_result, self._paper.index.displayed):
            keys = {"tex": self._path.name, "label": "", "parameters": self._parameters | self._values(chain)}
            try:
                choices = list(self._choices(chain))
            except EcoverifyError:
                continue
            for label in choices:
                keys["label"] = label
                try:
                    prepare(Claim(id="trial", **keys, model=self._model, origin=Origin(self._path, 1)))  # pyright: ignore[reportArgumentType]
                except EcoverifyError:
                    continue
                id = unique(label.removesuffix("#ends"), taken)
                yield ["[[claim]]", *toml_lines({"id": id, "model": self._name, **keys})]
                break
