"""The versions on which a run's points and draws depend."""

import logging
import platform
from functools import cache
from importlib import metadata

_PACKAGES = ("ecoverify", "hypothesis", "numpy", "scipy", "sympy", "mpmath")


@cache
def installed(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "unknown"


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {package: installed(package) for package in _PACKAGES}


def warn_of_another_hypothesis(recorded: str | None) -> None:
    if recorded not in (None, installed("hypothesis")):
        logging.getLogger("ecoverify").warning(
            f"This replays a run made with Hypothesis {recorded}, but {installed('hypothesis')} is "
            "installed, so the search may try other points. The verdict is as sound either way. For the same "
            f"points: pip install hypothesis=={recorded}"
        )
