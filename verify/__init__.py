"""Checks claims against simulation. The names listed here are the whole public interface of this layer."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import assert_holds, check, check_all
    from .averages import mean, var
    from .claim import Claim, StatedModel
    from .deriving import derive
    from .errors import EcoverifyError
    from .inputs.claim_file import load_claims, load_models
    from .paper import Paper
    from .report.write import write_report
    from .result.claims import Result
    from .result.run import Run
    from .sweeps import Sweep, simulate

__all__ = [
    "Claim",
    "EcoverifyError",
    "Paper",
    "Result",
    "Run",
    "StatedModel",
    "Sweep",
    "assert_holds",
    "check",
    "check_all",
    "derive",
    "load_claims",
    "load_models",
    "mean",
    "simulate",
    "var",
    "write_report",
]

# Imported on first use: workers, the pytest plugin and `--help` load this package and need none of them.
_HOMES = {
    "Claim": "claim",
    "EcoverifyError": "errors",
    "Paper": "paper",
    "Result": "result.claims",
    "Run": "result.run",
    "StatedModel": "claim",
    "Sweep": "sweeps",
    "derive": "deriving",
    "load_claims": "inputs.claim_file",
    "load_models": "inputs.claim_file",
    "mean": "averages",
    "simulate": "sweeps",
    "var": "averages",
    "write_report": "report.write",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    import_module(f"{__name__}.report")  # It gives results their printed forms.
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
