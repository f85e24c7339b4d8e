"""What each command does. Each imports only what it needs, since start-up is part of every run."""

from argparse import Namespace
from collections.abc import Callable
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import EcoverifyError, defused
from ..processes.garbage import collecting_seldom

if TYPE_CHECKING:
    from ...numerics.model import Parameter


# Each worker takes about 100 MB, and an edit raises only a few questions.
_MOST_EDITOR_JOBS = 2


def _run(options: Namespace) -> int:
    if options.watch:
        from .watch import watch

        return watch(options)
    with collecting_seldom():
        from .run import run

    return run(options)


def _allowed(parameter: "Parameter") -> str:
    low, high, default = parameter.low, parameter.high, parameter.default
    span = {
        (True, True): f"{low:g} to {high:g}",
        (True, False): f"{low:g} or more",
        (False, True): f"{high:g} or less",
        (False, False): "any number",
    }[low > -inf, high < inf]
    usual = "" if default is None else f"; default {default if isinstance(default, str) else f'{default:g}'}"
    return (", ".join(parameter.choices) or span) + usual


def _list(options: Namespace) -> int:
    if not options.models:
        from ..checking.targets import catalogue_entries

        found = catalogue_entries(options.glob)
        width = max(len(entry.id) for entry in found)
        print("\n".join(f"{entry.id:{width}}  {entry.title}" for entry in found))
        return 0
    from ..sweeps.models import models_matching

    for model in models_matching(options.glob):
        print(defused(f"{model.name}: {model.description}\n  parameters (size: {model.size})"))
        for p in model.parameters:
            print(f"    {p.name:19} {p.description} ({_allowed(p)})")
        for name, text in model.derived.items():
            print(f"    {name:19} in equations, {text}")
        print("  observables")
        for o in model.observables:
            needs = f" (needs {', '.join(o.needs)})" if o.needs else ""
            print(f"    {o.name:19} {o.description}{', an array' if o.array else ''}{needs}")
        print()
    return 0


def _show(options: Namespace) -> int:
    from ..checking.targets import read_targets
    from ..paper import Entry
    from ..report.derivations.derivation import show

    found = read_targets([options.id], options.only).claims
    if not found:
        raise EcoverifyError(f"{options.id}: a manuscript has no derivation to show. Check it with: run")
    claims = [item.claim() if isinstance(item, Entry) else item for item in found]
    print(defused("\n\n".join(show(claim, latex=options.latex) for claim in claims)))
    return 0


def _simulate(options: Namespace) -> int:
    with collecting_seldom():
        from .simulate import run

    return run(options)


def _derive(options: Namespace) -> int:
    with collecting_seldom():
        from .derive import run

    return run(options)


def _figures(options: Namespace) -> int:
    from ..catalogue.drawing import draw_figures
    from .options import checker_of

    with checker_of(options).sampler() as sampler:
        for path in draw_figures(options.glob, options.out, sampler):
            print(path, flush=True)
    return 0


def _init(options: Namespace) -> int:
    from ..inputs.manuscript.files import SUFFIXES
    from ..inputs.manuscript.project import repository_of
    from ..running.shell import command_line, in_turn
    from .starter import write_starter

    if options.folder.suffix.lower() in SUFFIXES and not options.folder.is_dir():
        from .draft_claims import write_drafts

        write_drafts(options.folder)
        return 0
    written = write_starter(options.folder)
    print("\n".join(f"wrote {path}" for path in written))
    if repository_of(options.folder) is None:
        print("GitHub runs the workflow only if this folder becomes the top of a repository (git init).")
    # The manuscript looks for its marks in reports/latest, which a run puts in the working directory.
    there = [] if options.folder.resolve() == Path.cwd() else [command_line(["cd", str(options.folder)])]
    print(f"Next: {in_turn(*there, 'ecoverify run paper.tex paper.claims.toml')}")
    return 0


def _lsp(options: Namespace) -> int:
    from ..extras import optional
    from ..processes.cores import cores

    optional("pygls", "ecoverify lsp")
    with collecting_seldom():
        from ..editor.server import serve

    serve(max(1, options.jobs or min(cores(), _MOST_EDITOR_JOBS)))
    return 0


def _cache(options: Namespace) -> int:
    from ..sampling.cache.disk import cache_summary, clear_cache

    print(clear_cache() if options.clear else cache_summary())
    return 0


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    "run": _run,
    "list": _list,
    "show": _show,
    "simulate": _simulate,
    "derive": _derive,
    "figures": _figures,
    "init": _init,
    "cache": _cache,
    "lsp": _lsp,
}
