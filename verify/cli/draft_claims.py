"""Drafts a claim for each result of a manuscript that only a simulation could check."""

import os
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from keyword import iskeyword
from pathlib import Path
from typing import Any

from ..claim import Claim, Origin
from ..errors import EcoverifyError, defused
from ..inputs.manuscript.formulas import Formula
from ..model.finding.found import ModelSearch
from ..model.finding.printing import toml_lines
from ..model.finding.search import find_models
from ..model.reading.chains import Chain, is_statistic, subject
from ..model.reading.facts import FactIndex
from ..model.reading.prose.neutral import last_sentence
from ..notation.printing import to_text
from ..notation.tree import (
    Call,
    Derivative,
    Indexed,
    Law,
    Matrix,
    Node,
    Relation,
    Unread,
    children,
    names,
    walk,
)
from ..phrasing import words
from ..problem.cited import Cited, cited, sharing_manuscripts
from ..problem.reading import read_mathematics
from ..processes.cores import cores
from ..report.terminal import ManuscriptProgress
from ..result.manuscripts import ManuscriptResult
from ..running.manuscripts import check_manuscripts, read_manuscripts, remarks
from ..running.shell import command_line
from .draft_model import ModelDraft, unique
from .starter import workflow_for, write_new

_RELATIONS = {"=", "~", "propto", "->"}
_MEASURED = re.compile(
    r"\b(mean|average|varian|deviation|expect|probabilit|fraction|densit|distribution|moment|correlat|typical|"
    r"eigenvalue|spectr|threshold|critical|transition|asymptotic|large|limit|simulat|predict|result)",
    re.IGNORECASE,
)
_HEADER = """\
# Results of the manuscript that its own algebra cannot check, and a simulation can. To check one:
#   1. In model.py, write its simulator, which returns one independent draw. Each draft has the outline.
#   2. Remove the first "# " from each of its lines. Give each parameter a value, a list or a range, and
#      add those that only the simulator needs. For a large size n, add size = "n" and the value inf.
#   3. Run: {command}
"""
_RUNNING = """\
# Each claim tests an equation of the manuscript on a simulation of the manuscript's own model.
# The values of the parameters were chosen for you: change any at which a result is not meant to hold.
# Run: {command}
"""
_NONE = "# No such result was found. A claim may still name any equation by its label.\n"


@dataclass(frozen=True)
class _Result:
    """A chain that leads from a quantity to a formula."""

    chain: Chain
    formula: Formula
    relation: Relation

    @property
    def quantity(self) -> Node:
        return self.relation.sides[0]

    @property
    def prediction(self) -> Node:
        return self.relation.sides[-1]

    @property
    def label(self) -> str | None:
        """A label within an `align` belongs to the row that it ends."""
        later = (label for at, label in self.formula.labels if at >= self.chain.statement.span[0])
        return next(later, self.formula.labels[0][1] if len(self.formula.labels) == 1 else None)

    @property
    def line(self) -> int:
        return self.formula.line_at(self.chain.statement.span[0])

    @property
    def latex(self) -> str:
        sign = r"\propto" if "propto" in self.relation.operators else "="
        return f"{self.typed(self.quantity)} {sign} {self.typed(self.prediction)}"

    def typed(self, node: Node) -> str:
        return " ".join(self.formula.text[slice(*node.span or (0, 0))].replace("&", " ").split())


def _is_random(node: Node) -> bool:
    """Whether it is made of a model's own variables, and is no formula in the parameters."""
    return any(is_statistic(part) or isinstance(part, Indexed | Law | Matrix | Unread) for part in walk(node))


def _is_measurable(result: _Result, of_the_model: Collection[str | None]) -> bool:
    """Whether it predicts something that a simulation could measure, and is no definition or assumption."""
    chain, relation, quantity = result.chain, result.relation, result.quantity
    if not set(relation.operators) <= _RELATIONS or chain.statement.link == "condition":
        return False
    if _is_random(result.prediction) or any(isinstance(part, Derivative) for part in walk(relation)):
        return False
    if (chain.cues.defines or chain.statement.defines) and len(relation.sides) == 2:
        return False
    if any(map(is_statistic, walk(quantity))):
        # The moments of a matrix's entries are how its ensemble is defined.
        return not any(isinstance(part, Indexed) and len(part.indices) > 1 for part in walk(quantity))
    if not subject(quantity) or isinstance(quantity, Indexed):
        return False
    said = chain.cues.announced or _MEASURED.search(last_sentence(result.formula.before))
    return bool(said) or subject(quantity) in of_the_model or set(relation.operators) != {"="}


def _results(index: FactIndex, checked: ManuscriptResult) -> Iterator[_Result]:
    formulas = index.formulas
    shown = (at for at, formula in enumerate(formulas) if formula.display)
    displays = dict(zip(shown, (each for each in checked.displays if not each.inline), strict=True))
    stated = [_Result(c, formulas[c.formula], c.relation) for c in index.chains if c.relation]
    of_the_model = {subject(each.quantity) for each in stated if _is_random(each.relation.sides[1])}
    for result in stated:
        if result.chain.displayed and _is_measurable(result, of_the_model):
            start, stop = result.chain.statement.span
            steps = displays[result.chain.formula].steps
            statuses = [step.status for step in steps if start <= step.span[0] < stop]
            derived = statuses[-1:] == ["holds"] and "open" not in statuses
            if not derived and "slip" not in statuses:
                yield result


def _names(result: _Result) -> tuple[list[str], list[str], dict[str, str]]:
    """The claim's parameters, the observables that its simulator must return, and its `symbols`."""
    quantity, notation = result.quantity, result.chain.readings[0].notation
    parameters = [name for name in names(result.prediction) if name != subject(quantity)]
    spread = isinstance(quantity, Call) and quantity.function in ("var", "std", "cov", "corr")
    if spread and not any(map(_is_random, children(quantity))):
        observables, symbols = [name for name in names(quantity) if name not in parameters], {}
    else:
        # The mean of what the simulator returns stands for the whole side.
        name = re.sub(r"\W+", "_", subject(quantity) or to_text(quantity)).strip("_")[:24]
        observables = [name if name.isidentifier() and name not in parameters else "measured"]
        symbols = {result.typed(quantity): observables[0]}
    symbols |= {notation[name]: name for name in (*parameters, *observables) if name in notation}
    plain = {key for key, name in symbols.items() if re.sub(r"[\\{}]", "", key) == name}
    return parameters, observables, {key: name for key, name in symbols.items() if key not in plain}


def _draft(result: _Result, paper: Path, id: str) -> str:
    parameters, observables, symbols = _names(result)
    file = Path(os.path.relpath(result.formula.path, paper.parent)).as_posix()
    label = result.label or f"line:{'' if file == paper.name else f'{file}:'}{result.line}"
    stated: dict[str, Any] = {"tex": paper.name, "label": label}
    simulator = "model.py:" + re.sub(r"\W|^(?=\d)", "_", id) + ("_" if iskeyword(id) else "")
    try:
        trial = Claim(id=id, **stated, symbols=symbols, simulator=simulator, origin=Origin(paper, 1))
        read_mathematics(trial, parameters, observables, {})
    except EcoverifyError:
        # The display holds more than this result, so the claim states the result itself.
        stated = {"latex": result.latex}
    keys = {
        "id": id,
        **stated,
        "symbols": symbols,
        "simulator": simulator,
        "parameters": dict.fromkeys(parameters, 1),
    }
    # A Python keyword, such as lambda, cannot name an argument.
    arguments = [name for name in parameters if not iskeyword(name)]
    arguments += ["**others"] if len(arguments) < len(parameters) else []
    signature = f"{simulator.partition(':')[2]}({', '.join(['rng', *arguments])})"
    returned = ", ".join(f'"{name}": ...' for name in observables)
    lines = [
        f"# {file}:{result.line}: {result.latex}",
        f"# def {signature}: return {{{returned}}}",
        "[[claim]]",
        *toml_lines({key: value for key, value in keys.items() if value}),
    ]
    return "".join(f"# {''.join(filter(str.isprintable, line))}\n" for line in lines)


def _running(
    paper: Cited, search: ModelSearch, checked: ManuscriptResult, taken: set[str]
) -> tuple[list[str], int]:
    """The paragraphs for the paper's own models and their claims, and how many claims there are."""
    paragraphs, total = [], 0
    for number, found in enumerate(search.models, 1):
        draft = ModelDraft(paper, found, "paper" if number == 1 else f"paper-{number}", checked)
        claims = list(draft.claim_lines(taken))
        if claims or number == 1:
            paragraphs += [
                "".join(f"{_printable(line)}\n" for line in lines) for lines in (draft.model_lines(), *claims)
            ]
        total += len(claims)
    return paragraphs, total


def _printable(text: str) -> str:
    return "".join(each for each in text if each.isprintable())


def _counted(count: int, what: str) -> str:
    return f"{count} {what}{'s' if count != 1 else ''}"


@sharing_manuscripts()
def write_drafts(path: Path) -> None:
    """`ecoverify init paper.tex`."""
    claims, cure = path.with_suffix(".claims.toml"), "Rename it to get fresh drafts."
    (contents,) = read_manuscripts([path])
    if os.path.lexists(claims):
        write_new({claims: ""}, path.parent, cure)
    with ManuscriptProgress() as progress:
        (checked,) = check_manuscripts([contents], jobs=cores(), progress=progress)
    index, taken, notes = FactIndex(contents.formulas), set[str](), remarks(contents)
    search, paragraphs, total = find_models(index), [], 0
    try:
        paragraphs, total = _running(cited(path, None), search, checked, taken) if search.models else ([], 0)
    except EcoverifyError as error:  # A claim cannot cite a manuscript that has a broken part.
        notes.append(str(error))
    notes += [
        f"{each.place.path}:{each.place.line}: no model: {words(each.reason)}. {words(each.cure)}."
        for each in search.obstacles[:1]
        if not search.models
    ]
    both = command_line(["ecoverify", "run", path.name, claims.name])
    if total:
        text, wrote = (
            "\n".join([_RUNNING.format(command=both), *paragraphs]),
            f"the paper's model and {_counted(total, 'claim')}",
        )
    else:
        drafts = [
            _draft(each, path, unique(each.label or f"line-{each.line}", taken))
            for each in _results(index, checked)
        ]
        text = "\n".join([_HEADER.format(command=both), *paragraphs, *(drafts or [_NONE])])
        wrote = f"{_counted(len(drafts), 'commented claim')} for results that need a simulation"
    workflow = workflow_for(path.parent, [path.name, claims.name] if total else [path.name])
    written = write_new(
        {claims: text, **{file: steps for file, steps in workflow.items() if not os.path.lexists(file)}},
        path.parent,
        cure,
    )
    print(
        *map(defused, notes),
        f"wrote {claims}, with {wrote}",
        *(f"wrote {file}" for file in written[1:]),
        sep="\n",
    )
    following = command_line(["ecoverify", "run", str(path), *([str(claims)] if total else [])])
    print(f"Next: {following}" if total else f"Next: {following}, then the steps at the top of that file")
