"""Imports a package that only an extra of ecoverify installs."""

from importlib import import_module
from typing import Any

from .errors import EcoverifyError

_EXTRAS = {"pandas": "tables", "xarray": "tables", "distributed": "cluster", "pygls": "lsp"}


def optional(package: str, needed_by: str) -> Any:
    """The module `package`, or else an error that names the extra to install."""
    try:
        return import_module(package)
    except ImportError:
        raise EcoverifyError(
            f'{needed_by} needs the package "{package}", which is not installed. '
            f"Install ecoverify with its extra: ecoverify[{_EXTRAS[package]}]."
        ) from None
