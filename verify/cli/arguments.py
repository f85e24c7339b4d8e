"""The `ecoverify` command. It imports nothing heavy until the arguments are known to be sound."""

import atexit
import gc
import logging
import os
import sys
from argparse import ArgumentParser
from collections.abc import Sequence
from pathlib import Path

from ..errors import EcoverifyError, defused

_STATUSES = """exit status: 0, every verdict is the expected one; 1, a slip, or the opposite verdict;
2, bad input or a claim that could not be run; 3, none of those, but some claim is inconclusive, or the
check of a manuscript is incomplete"""
# From glibc's malloc.h.
_M_ARENA_MAX = -8


def _version() -> str:
    from importlib.metadata import version

    return version("ecoverify")


def _add_sampling(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--seed", type=int, default=0, metavar="N", help="seed of every stream of draws (default 0)")
    add("--jobs", type=int, metavar="N", help="worker processes (default: all cores)")
    add("--no-cache", action="store_true", help="neither read nor write cached draws")
    add("--scheduler", metavar="ADDRESS", help="simulate on this Dask scheduler")


def _parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="ecoverify", description="Check derivations by algebra and simulation.", epilog=_STATUSES
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, purpose: str) -> ArgumentParser:
        # An abbreviated flag would stop working when a later release adds one that starts the same way.
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    run = command("run", "check manuscripts and claims, and write the report")
    run.epilog = _STATUSES
    add = run.add_argument
    add(
        "targets",
        nargs="*",
        metavar="TARGET",
        help="a manuscript (.tex, .md, .qmd, .Rmd, .ipynb), its folder or archive, a claim file, "
        "a Python file, or a glob of catalogue ids (default: the whole catalogue)",
    )
    add("--out", type=Path, default=Path("reports/latest"), metavar="DIR", help="default reports/latest")
    add("--only", metavar="ID", help="of the targets' claims, only those with this id or glob")
    add("--alpha", type=float, default=1e-3, metavar="P", help="chance of a wrong verdict (default 0.001)")
    add(
        "--profile",
        choices=("quick", "thorough"),
        default="quick",
        help="thorough takes more points and draws",
    )
    add("--family", type=int, metavar="N", help="share alpha among N claims (default: those in this run)")
    add("--hypothesis", metavar="VERSION", help="for a replay: warn if another Hypothesis is installed")
    add("--max-time", type=float, metavar="SECONDS", help="then stop, and report what is left undecided")
    add("--strict", action="store_true", help="exit 3 if any display or input file was not read")
    add(
        "--simulate",
        action="store_true",
        help="also test a manuscript's equations on a simulation of its model",
    )
    add("--at", nargs="+", action="extend", metavar="name=value", help="the parameters for --simulate")
    add("--explain", metavar="LABEL|FILE:LINE", help="also say how this display was read and checked")
    add(
        "--baseline",
        type=Path,
        metavar="FILE",
        help="fail if a display that held in this report.json does not",
    )
    add("--watch", action="store_true", help="check again at every save, until Ctrl-C")
    _add_sampling(run)

    add = command("list", "list the catalogue, or the models").add_argument
    add("glob", nargs="?", default="*", metavar="GLOB", help="of ids, or with --models a claim file")
    add("--models", action="store_true", help="list the built-in models, or those of a claim file")

    add = command("show", "print a claim's derivation step by step").add_argument
    add("id", metavar="TARGET", help="a catalogue id, or a file of claims")
    add("--only", metavar="ID", help="of the target's claims, only those with this id or glob")
    add("--latex", action="store_true", help="for pasting into a paper")

    simulate = command("simulate", "simulate a model, at one point or over a grid")
    add = simulate.add_argument
    add("model", metavar="MODEL", help="built in, or FILE.toml, FILE.toml:NAME or FILE.py:FUNCTION")
    add("values", nargs="*", metavar="name=value", help="or a list, 0.4,0.8, or LOW..HIGH:COUNT")
    add("--draws", type=int, default=1000, metavar="N", help="default 1000")
    add("--observables", metavar="a,b", help="default: all that the given parameters allow")
    add("--batch", metavar="NAME", help="the argument by which a function is asked for many draws")
    add("--json", action="store_true", help="print JSON")
    add("--out", type=Path, metavar="FILE", help="write every draw to this CSV file, for a data claim")
    add("--plot", type=Path, metavar="FILE", help="draw the means over the grid, as PDF or PNG")
    _add_sampling(simulate)

    derive = command("derive", "derive cavity equations, a saddle point, or a result about random matrices")
    derive.epilog = "example: ecoverify derive 'tr((X*X^T + l*I)^-1)/n' X='iid(n, c*n)' --at c=2 l=0.5"
    add = derive.add_argument
    add("expression", metavar="EXPRESSION|FILE", help="an expression, or a claim file or paper with a model")
    add("matrices", nargs="*", metavar="NAME=ENSEMBLE", help="as in W='wigner(n)'")
    add("--at", nargs="*", action="extend", metavar="name=value", help="evaluate there, and check the result")
    add("--model", metavar="NAME", help="of the file's models, this one")
    add("--critical", metavar="NAME", help="find the value of this parameter at which stability is lost")
    add("--large", metavar="NAME", help="expand a sum or an integral about its saddle point as this grows")
    add("--stationary", metavar="NAMES", help="the conditions for a function to be stationary in these")
    add("--exact", action="store_true", help="the mean of a trace at finite size")
    add("--series", metavar="NAME", help="also expand traces in this parameter")
    add("--order", type=int, metavar="N", help="of --series (default 6), or in 1/n with --large (default 0)")
    add("--max-time", type=float, metavar="SECONDS", help="for the algebra (default 60), and for the check")
    form = derive.add_mutually_exclusive_group().add_argument
    form("--latex", action="store_true", help="for pasting into a paper")
    form("--json", action="store_true", help="print JSON")
    add("--out", type=Path, default=Path("reports/derived"), metavar="DIR", help="for a plot")
    add("--alpha", type=float, default=1e-3, metavar="P", help="chance of a wrong verdict (default 0.001)")
    _add_sampling(derive)

    figures = command("figures", "redraw the papers' figures, theory over simulation")
    figures.add_argument("glob", nargs="?", default="*", metavar="GLOB", help="of the figures' ids")
    default = Path("reports/latest/figures")
    figures.add_argument("--out", type=Path, default=default, metavar="DIR", help=f"default {default}")
    _add_sampling(figures)

    init = command("init", "write a starter paper, or draft claims for an existing manuscript")
    init.add_argument(
        "folder", nargs="?", type=Path, default=Path(), metavar="DIR|MANUSCRIPT", help="default: this folder"
    )

    add = command("lsp", "serve an editor, by the Language Server Protocol").add_argument
    add("--jobs", type=int, metavar="N", help="worker processes (default 2)")
    add("--stdio", action="store_true", help="use standard input and output, as it always does")

    cache = command("cache", "show where draws are cached, and how many")
    cache.add_argument("--clear", action="store_true", help="delete them")
    return parser


def _share_one_heap() -> None:
    """glibc gives each thread a heap that keeps its own peak, and a run has a thread for each open claim."""
    if sys.platform == "linux":
        import ctypes

        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(_M_ARENA_MAX, 1)


def _defuse(record: logging.LogRecord) -> bool:
    record.msg, record.args = defused(record.getMessage()), ()
    return True


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options, rest = parser.parse_known_args(arguments)
    # argparse takes a list of positionals only once, and users put flags between them.
    more = {"run": "targets", "simulate": "values", "derive": "matrices"}.get(options.command)
    if rest and (more is None or any(word.startswith("-") for word in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if more:
        getattr(options, more).extend(rest)
    if options.command == "run" and options.at:
        # A file that is named after the values is a target.
        options.targets += [word for word in options.at if "=" not in word and Path(word).exists()]
        options.at = [word for word in options.at if word not in options.targets]
    if options.version:
        print(f"ecoverify {_version()}")
        return 0
    if options.command is None:
        parser.print_help(sys.stderr)
        return 2
    # Draws are taken with one BLAS thread, and a pool of idle ones only slows the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if "numpy" not in sys.modules:
        # Apple's Accelerate reads this as it loads, and cannot be limited later.
        os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    _share_one_heap()
    # Python would look through every tree and compiled edit for cycles, several times, as it exits.
    atexit.register(gc.freeze)
    logging.getLogger("ecoverify").addFilter(_defuse)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        from .commands import COMMANDS

        status = COMMANDS[options.command](options)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (EcoverifyError, OSError) as error:
        print(defused(str(error)), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. Any previous report is unchanged.", file=sys.stderr)
        return 130
    except Exception as error:
        # Python's own status for a crash is 1, which here would say that an equation is wrong.
        if os.environ.get("ECOVERIFY_TRACEBACK"):
            import traceback

            traceback.print_exc()
        cure = "Set ECOVERIFY_TRACEBACK=1 to see where."
        message = f"ecoverify {options.command} crashed: {type(error).__name__}: {error}. {cure}"
        print(defused(message), file=sys.stderr)
        return 2
