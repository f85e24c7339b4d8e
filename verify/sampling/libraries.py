"""Tells installed code, which every worker has, from the user's own, which must be shipped and watched."""

import os
import sys
import sysconfig
from functools import cache
from pathlib import Path

# The folder that holds theory/, numerics/ and verify/.
PACKAGE_ROOT = Path(__file__).resolve().parents[2]
LAYERS = ("theory", "numerics", "verify")

_STANDARD = (Path(os.__file__).parent, Path(sysconfig.get_path("stdlib")))
_OURS = (PACKAGE_ROOT / layer for layer in LAYERS)
_FOLDERS = tuple(f"{folder.resolve()}{os.sep}" for folder in (*_STANDARD, *_OURS))


@cache
def is_library(filename: str) -> bool:
    """Whether a file belongs to Python, to an installed package or to ecoverify."""
    if filename.startswith("<frozen") or filename.endswith(".pyx") or filename in ("built-in", "frozen"):
        return True
    if ".." not in filename and (
        filename.startswith(_FOLDERS) or f"{os.sep}site-packages{os.sep}" in filename
    ):
        return True
    path = Path(filename).resolve()
    return str(path).startswith(_FOLDERS) or not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def is_installed(module: str) -> bool:
    """The same for a module that has been imported."""
    return module != "__main__" and is_library(
        getattr(sys.modules.get(module), "__file__", None) or "built-in"
    )
