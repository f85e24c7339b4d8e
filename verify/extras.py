"""The packages that only an extra of ecoverify installs."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from .errors import EcoverifyError

_EXTRAS = {
    **dict.fromkeys(("pandas", "xarray"), "tables"),
    **dict.fromkeys(("h5py", "pyarrow", "openpyxl"), "data"),
    "distributed": "cluster",
    "pygls": "lsp",
}


def require(package: str, needed_by: str) -> None:
    """Raises an error that names the extra to install, if `package` is missing. It imports nothing."""
    if find_spec(package) is None:
        raise EcoverifyError(
            f'{needed_by} needs the package "{package}", which is not installed. '
            f"Install ecoverify with its extra: ecoverify[{_EXTRAS[package]}]."
        )


def optional(package: str, needed_by: str) -> Any:
    """The module `package`, or else the error of `require`."""
    require(package, needed_by)
    return import_module(package)
