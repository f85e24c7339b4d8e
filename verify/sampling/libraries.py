"""Tells installed code, which every worker has, from the user's own, which must be shipped and watched."""

import os
import sysconfig
from functools import cache
from pathlib import Path

# The folder that holds theory/, numerics/ and verify/.
PACKAGE_ROOT = Path(__file__).resolve().parents[2]


@cache
def _folders() -> tuple[str, ...]:
    standard = [Path(os.__file__).parent, Path(sysconfig.get_path("stdlib"))]
    ours = [PACKAGE_ROOT / layer for layer in ("theory", "numerics", "verify")]
    return tuple(f"{folder.resolve()}{os.sep}" for folder in (*standard, *ours))


@cache
def is_library(filename: str) -> bool:
    """Whether a file belongs to Python, to an installed package or to ecoverify."""
    if filename.startswith("<frozen") or filename.endswith(".pyx") or filename in ("built-in", "frozen"):
        return True
    path = Path(filename).resolve()
    return str(path).startswith(_folders()) or not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
