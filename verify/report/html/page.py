"""index.html: one file that works offline. The layout is in templates/."""

import base64
import hashlib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from ....theory.typesetting.steps import typeset
from ...claim import StatedModel
from ...problem.conclusions import derivations
from ...prose import Paragraph
from ...result.claims import PointResult, Result
from ...result.manuscripts import DisplayResult
from ...result.run import Run
from .. import displays, models, overview, symbols, wording
from ..coverage import Coverage, Unchecked
from ..findings import MEANINGS, contrast, findings, introduction, may_be_repaired
from ..places import place, public_name, written
from ..plots.agreement import finding_plot
from ..plots.measurements import plots
from ..typography import names, prose, subscripted, symbolic
from .manuscript import Index, rows_of
from .mathml import mathml

_TEMPLATES = Path(__file__).parent / "templates"
_MAX_ROWS = 40
# An identity that holds has a hundred points with nothing to tell between them.
_MAX_ROWS_OF_AN_IDENTITY = 6


@dataclass(frozen=True)
class _Table:
    """The points worth a row, with their numbers. `columns` are the parameters that vary among them."""

    rows: list[tuple[int, PointResult]]
    columns: list[str]
    shared: str
    remark: str


def _table(result: Result) -> _Table:
    rows, remark = list(enumerate(result.points, 1)), ""
    if over := result.claim.over:
        worst = {}
        for row in sorted(rows, key=lambda row: wording.discrepancy(row[1])):
            worst[row[1].role, repr({**row[1].parameters, over: None})] = row
        rows, remark = sorted(worst.values()), f"Each distribution is shown at its worst value of {over}. "
    most = _MAX_ROWS_OF_AN_IDENTITY if wording.is_identity(result) and result.verdict == "pass" else _MAX_ROWS
    if len(rows) > most:
        rows = sorted(sorted(rows, key=lambda row: -wording.discrepancy(row[1]))[:most])
        remark += f"These are the {most} points furthest from the prediction. "
    first = rows[0][1].parameters
    columns = [name for name in first if any(p.parameters.get(name) != first[name] for _, p in rows)]
    shared = wording.settings({name: value for name, value in first.items() if name not in columns})
    return _Table(rows, columns, shared, remark and remark + "All are in report.json.")


def _subject(result: Result) -> str:
    """What the equation was tested against."""
    claim = result.claim
    if claim.model is not None:
        return f"the model {claim.model if isinstance(claim.model, str) else claim.model.name}"
    if isinstance(claim.simulator, str):
        file, _, function = claim.simulator.rpartition(":")
        return f"the simulator {Path(file).name}:{function}"
    if claim.simulator is not None:
        return f"the simulator {getattr(claim.simulator, '__name__', type(claim.simulator).__name__)}"
    if claim.matrices:
        return "the random matrices " + ", ".join(f"{name} = {law}" for name, law in claim.matrices.items())
    if claim.command:
        return f"the command {' '.join(Path(str(word)).name for word in claim.command)}"
    if isinstance(claim.data, str | Path):
        return f"the table {public_name(claim.data) if Path(claim.data).is_absolute() else claim.data}"
    return "" if claim.data is None else "a data frame"


def _glossary(result: Result) -> list[tuple[Markup, str]]:
    """What a built-in model says of its own names that the claim uses, observables first."""
    model = result.claim.model
    if isinstance(model, str):
        from ....numerics.registry import models

        model = models().get(model)
    if model is None or isinstance(model, StatedModel):
        return []
    stated = (*result.claim.where.values(), *result.claim.system)
    used = names(result).union(*(re.findall(r"\w+", str(part)) for part in stated))
    meanings = {item.name: item.description.rstrip(".") for item in (*model.observables, *model.parameters)}
    for parameter in model.parameters:
        if parameter.default is not None and parameter.name not in result.claim.parameters:
            meanings[parameter.name] += f" ({wording.setting(parameter.default)} here)"
    return [(symbolic(name, used), text) for name, text in meanings.items() if name in used]


def _anchors(run: Run) -> dict[str, str]:
    """An element id for each claim: its own id where a URL can hold that."""
    anchors: dict[str, str] = {}
    for index, result in enumerate(run.results):
        id = result.claim.id
        anchors[id] = f"claim-{id}" if re.fullmatch(r"[\w.-]+", id, re.ASCII) else f"claim{index}"
    return anchors


def _first_showing() -> Callable[[Any, str], str]:
    """Remembers under which claim each derivation was set out, so that later claims can link to it."""
    shown: dict[Any, str] = {}
    return lambda found, claim: shown.setdefault((found.title, *map(id, found.steps)), claim)


def _finalize(value: Any) -> Any:
    return wording.printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


_FILTERS = (mathml, typeset, place, public_name, prose, subscripted)
_FUNCTIONS = (
    may_be_repaired,
    plots,
    finding_plot,
    contrast,
    introduction,
    derivations,
    rows_of,
    written,
    _table,
    _subject,
    _glossary,
)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_finalize,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {each.__name__: each for each in _FILTERS}
    environment.globals |= {each.__name__.lstrip("_"): each for each in _FUNCTIONS}
    environment.globals |= {
        "wording": wording,
        "displays": displays,
        "models": models,
        "symbols": symbols,
        "overview": overview,
        "meanings": MEANINGS,
    }
    environment.tests |= {
        "display": lambda item: isinstance(item, DisplayResult),
        "paragraph": lambda item: isinstance(item, Paragraph),
    }
    return environment


def _asset(name: str) -> Markup:
    return Markup((_TEMPLATES / name).read_text(encoding="utf-8"))


def page(run: Run, papers: Sequence[Coverage], unchecked: Unchecked) -> str:
    script, claimed = _asset("page.js"), displays.claims_by_display(run)
    return (
        _environment()
        .get_template("page.html")
        .render(
            run=run,
            papers=papers,
            unchecked=unchecked,
            findings=findings(run),
            slips=displays.slips(run.displays),
            pictures=list(overview.pictures(run, papers, unchecked)),
            index=Index(run),
            claims_in=lambda display: claimed.get(id(display), ()),
            by_id={result.claim.id: result for result in run.results},
            anchors=_anchors(run),
            first_showing=_first_showing(),
            style=Markup().join(map(_asset, ("claim.css", "page.css", "manuscript.css"))),
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )
    )


def fragment(results: Sequence[Result], headline: str = "") -> str:
    """Claims for a notebook cell, with a style sheet that touches nothing around them."""
    template = _environment().get_template("fragment.html")
    return template.render(
        results=results, headline=headline, first_showing=_first_showing(), style=_asset("claim.css")
    )
