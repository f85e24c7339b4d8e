"""Writes docs/reference.md from the docstrings of the public results. Run it after changing one."""

import inspect
import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from ecoverify.theory.evaluator import Evaluator

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
OPENING = """# Reference

This is the public part of `ecoverify.theory`, with the two functions that derive and simulate any model.
It is made from the docstrings by `python .ci/reference.py`.
[The toolkit from Python](library.md) says how evaluators take grids.
"""
PUBLIC = {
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
    "Any model": {
        "verify": "derive simulate",
        "theory.derivation": "Derivation on_right",
        "theory.evaluator": "Evaluator DomainError",
    },
}


def described(name: str, item: object) -> str:
    signature = inspect.signature(item) if not isinstance(item, type) else inspect.Signature()
    plain = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    call = "" if isinstance(item, type) else str(inspect.Signature(plain))
    text = inspect.getdoc(type(item) if isinstance(item, Evaluator) else item) or ""
    return f"**`{name}{call}`**\n\n" + re.sub(r"(?<![`\\])\*", r"\\*", text)


def parts() -> Iterator[str]:
    yield OPENING.rstrip()
    for kind, modules in PUBLIC.items():
        yield f"## {kind}"
        for path, names in modules.items():
            module = import_module(f"ecoverify.{path}")
            yield f"### `{module.__name__}`"
            yield from [inspect.getdoc(module) or ""] if path != "verify" else []
            yield from (described(name, getattr(module, name)) for name in names.split())


def page() -> str:
    return "\n\n".join(parts()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
