"""Writes docs/reference/ from the parser and the docstrings. Run it after changing either."""

import ast
import inspect
import re
from argparse import Action
from collections.abc import Iterable, Iterator
from importlib import import_module
from itertools import pairwise
from pathlib import Path

from ecoverify import verify
from ecoverify.theory.evaluator import Evaluator
from ecoverify.verify.cli.arguments import _parser
from ecoverify.verify.manuscripts.following import exemptions

FOLDER = Path(__file__).parents[1] / "docs" / "reference"
MADE = "This page is made from the source by `python .ci/reference.py`."
PUBLIC = {
    "Checking, simulating and deriving": {"verify": " ".join(verify.__all__)},
    "A model of your own": {"numerics.model": "Model Parameter Observable Outcome"},
    "Derivations and evaluators": {
        "theory.derivation": "Derivation on_right",
        "theory.evaluator": "Evaluator DomainError",
    },
    "Neumann series": {"theory.lotka_volterra.neumann": "series term large_size evaluator"},
    "Cavity fixed points": {
        "theory.lotka_volterra.cavity": "closure cavity_solution cavity_stability_bound solve",
        "theory.consumer_resource.closure": "closure solve",
    },
    "Stieltjes transforms": {"theory.spectra.stieltjes": "cubic edges moment stieltjes density"},
    "Saddle points": {
        "theory.pools.saddle_point": "exponent conditions saddle",
        "theory.pools.survivor_distribution": "log_probability",
        "theory.pools.survivor_mode": "mode",
    },
    "Feasibility": {"theory.competitive.feasibility": "probability_evaluator variance_evaluator"},
}
EXEMPTIONS = {
    "No slip is sought": exemptions.STEP_EXEMPTIONS,
    "An edit would mend it": exemptions.EDIT_EXEMPTIONS,
    "No edit mends it, and something unsaid could": exemptions.MISMATCH_EXEMPTIONS,
    "Its premise may be about something else": exemptions.PREMISE_EXEMPTIONS,
}


def table(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = [header, ("---",) * len(header), *rows]
    cells = [[" ".join(cell.split()).replace("|", r"\|") for cell in line] for line in lines]
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def spelled(action: Action) -> str:
    value = "|".join(action.choices) if action.choices else action.metavar
    more = "..." if action.nargs in ("*", "+") else ""
    return "`" + " ".join(str(word) for word in (*action.option_strings, value, more) if word) + "`"


def commands() -> Iterator[str]:
    yield f"# Commands\n\n{MADE}"
    yield "Each command takes `--help`, and `ecoverify --version` prints the version."
    yield "See also the [exit statuses](../reports.md#exit-statuses)."
    for name, command in _parser()._subparsers._group_actions[0].choices.items():
        yield f"## `ecoverify {name}`\n\n{command.description[0].upper()}{command.description[1:]}."
        actions = [action for action in command._actions if action.dest != "help"]
        yield table(("argument", "meaning"), ((spelled(action), action.help or "") for action in actions))


def documented_fields(kind: type) -> Iterator[tuple[str, str]]:
    """Each field of a dataclass that has a docstring below it."""
    for field, below in pairwise(ast.parse(inspect.getsource(kind)).body[0].body):
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr):
            yield f"`{ast.unparse(field.target)}`", ast.literal_eval(below.value)


def keys() -> Iterator[str]:
    yield f"# Keys of a claim file\n\n{MADE}"
    yield "## `[[claim]]`\n\nThese are also the arguments of `Claim`. See [Claims](../claims.md)."
    yield table(("key", "meaning"), documented_fields(verify.Claim))
    yield "## `[model.NAME]`\n\nThese are also the arguments of `StatedModel`. See [Models](../models.md)."
    yield table(("key", "meaning"), documented_fields(verify.StatedModel))


def exempt() -> Iterator[str]:
    yield f"# Failures that are not called slips\n\n{MADE}"
    yield (
        "Some steps fail and are usually meant. Such a step stays `open` or `given`. If one small edit would "
        "have mended it, its reason names the exemption. To have it checked all the same, state it in a "
        "[claim](../claims.md#identities-and-steps)."
    )
    for title, kind in EXEMPTIONS.items():
        yield f"## {title}"
        rows = ((f"`{rule.name}`", rule.reason, f"`{kind.examples[rule.name]}`") for rule in kind.rules)
        yield table(("name", "reason", "example"), rows)


def described(name: str, item: object) -> str:
    signature = inspect.signature(item) if not isinstance(item, type) else inspect.Signature()
    plain = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    call = "" if isinstance(item, type) else str(inspect.Signature(plain))
    text = inspect.getdoc(type(item) if isinstance(item, Evaluator) else item) or ""
    text = re.sub(r"`[^`]*`|\*", lambda found: r"\*" if found[0] == "*" else found[0], text)
    # A line such as "power: ..." describes a field, and becomes an item of a list.
    text = re.sub(r"(?m)^(\w+(?:, \w+)*(?:\(.*?\))?): ", r"- `\1`: ", text)
    return f"**`{name}{call}`**\n\n{text}"


def python() -> Iterator[str]:
    yield f"# Python names\n\n{MADE}"
    yield "These names are public, and all others may change. [From Python](../python.md) shows them in use."
    for kind, modules in PUBLIC.items():
        yield f"## {kind}"
        for path, names in modules.items():
            module = import_module(f"ecoverify.{path}")
            yield f"### `{module.__name__}`"
            yield inspect.getdoc(module) or ""
            yield from (described(name, getattr(module, name)) for name in names.split())


PAGES = {"commands.md": commands, "keys.md": keys, "exemptions.md": exempt, "python.md": python}


def page(name: str) -> str:
    return "\n\n".join(PAGES[name]()) + "\n"


if __name__ == "__main__":
    for each in PAGES:
        (FOLDER / each).write_text(page(each), "utf-8")
