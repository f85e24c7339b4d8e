"""What `derive` was asked, and the kinds of derivation that can answer."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import EcoverifyError

if TYPE_CHECKING:
    from ..checking.checker import Checker
    from ..claim import StatedModel
    from ..report.derivations.derive_output import Derived

_FILES = (".toml", ".tex", ".md", ".qmd", ".rmd", ".ipynb")
# By the module of each kind: what it is of, and the options that it takes.
_KINDS = {
    "cavity": ("a model", ("model", "critical")),
    "saddles": ("a saddle point", ("large", "stationary", "order")),
    "matrices": ("an expression in random matrices", ("matrices", "series", "order", "exact")),
}


@dataclass(frozen=True)
class Unchecked:
    """A derivation that can be shown, and the way to check it if values were given."""

    derived: "Derived"
    checked: "Callable[[Checker], Derived] | None" = None


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `derive`, as they were given. The values of `at` may be text."""

    subject: "str | PathLike[str] | StatedModel"
    at: Mapping[str, Any] | None = None
    matrices: Mapping[str, str] = field(default_factory=dict)
    model: str | None = None
    critical: str | None = None
    large: str | None = None
    stationary: str | Sequence[str] | None = None
    series: str | None = None
    order: int | None = None
    exact: bool = False

    @property
    def _kind(self) -> str:
        from ..claim import StatedModel

        if isinstance(self.subject, PathLike | StatedModel):
            return "cavity"
        if not isinstance(self.subject, str) or not isinstance(self.matrices, Mapping):
            raise EcoverifyError(
                'give the expression as text or SymPy, and the matrices as in {"X": "iid(n, n)"}'
            )
        if Path(self.subject).suffix.lower() in _FILES:
            return "cavity"
        if not (self.large or self.stationary or self.matrices):
            raise EcoverifyError(
                "say what to derive. Give each matrix's ensemble, as in X='iid(n, c*n)'; or a saddle point's "
                "large parameter or its stationary variables; or else a model, or a file that states one"
            )
        return "saddles" if self.large or self.stationary else "matrices"

    def answer(self) -> Unchecked:
        if not isinstance(self.at, Mapping | None):
            raise EcoverifyError(f'at={self.at!r:.60} must give names their values, as {{"mu": 2}}')
        what, options = _KINDS[self._kind]
        for name in (each.name for each in fields(self) if each.name not in ("subject", "at", *options)):
            if getattr(self, name):
                other = " or ".join(text for text, taken in _KINDS.values() if name in taken)
                raise EcoverifyError(f'"{name}" is for {other}, and this is {what}')
        return import_module(f"{__package__}.{self._kind}").answer(self)
