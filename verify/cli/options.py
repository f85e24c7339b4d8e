"""Reads what several commands share: the options of a check, and words of the form name=value."""

from argparse import Namespace
from typing import Literal

from ..checking.checker import Checker
from ..errors import EcoverifyError
from ..settings import Settings


def checker_of(
    options: Namespace, *, family: int = 1, progress: Literal["verdicts", "aside"] = "aside"
) -> Checker:
    """An option that the command does not have keeps its default."""
    given = {name: value for name, value in vars(options).items() if name in ("seed", "alpha", "profile")}
    return Checker(
        settings=Settings(**given, family=family),
        jobs=options.jobs,
        cache=not options.no_cache,
        scheduler=options.scheduler,
        max_time=getattr(options, "max_time", None),
        progress=progress,
    )


def assignments(words: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for word in words:
        name, equals, text = (part.strip() for part in word.partition("="))
        if not (name and equals and text):
            raise EcoverifyError(f'"{word}" is not of the form name=value, as in s=0.5')
        if name in found:
            raise EcoverifyError(f'"{name}" is given twice')
        found[name] = text
    return found
