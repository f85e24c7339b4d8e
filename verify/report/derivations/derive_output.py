"""What `derive` returns: its steps as text, LaTeX and JSON, and the plot of a spectrum."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ....theory.derivation import Derivation
from ....theory.evaluator import Evaluator
from ....theory.random_matrices.ensembles import Ensembles, place
from ....theory.random_matrices.spectrum import Spectrum
from ....theory.random_matrices.traces import Limit
from ...errors import EcoverifyError
from ...notation.alphabet import latex_name
from ...result import Result
from ..latex.escaping import tex_text
from ..wording import label
from .derivation import as_plain, steps_as_latex, steps_as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MATHEMATICS = re.compile(
    r"\b(\w+) = (-?\d+(?:\.\d+)?(?:[-+][\d.]+i)?)(?:e([-+]\d+))?"
    r"|\b1/([^\W\d]\w*)|(?<=\bin )([^\W\d](?:_\d+)?)\b"
)


def _shown(value: Any) -> str:
    return f"{value.real:.8g}" + (f"{value.imag:+.8g}i" if value.imag else "")


def _json(value: Any) -> Any:
    return {"real": value.real, "imag": value.imag} if isinstance(value, complex) else float(value)


def _prose(text: str) -> str:
    """Settings such as sigma = 0.5, and names such as t_1 and 1/n, are typeset as mathematics."""

    def typeset(found: re.Match[str]) -> str:
        name, number, power, reciprocal, unknown = found.groups()
        if number is None:
            return f"$1/{latex_name(reciprocal)}$" if reciprocal else f"${latex_name(unknown)}$"
        return f"${latex_name(name)} = {number}" + (f" \\times 10^{{{int(power)}}}$" if power else "$")

    marks = iter(map(typeset, _MATHEMATICS.finditer(text)))
    return re.sub("@", lambda _: next(marks), tex_text(_MATHEMATICS.sub("@", text)))


@dataclass(frozen=True, kw_only=True, repr=False)
class Derived(Derivation):
    """A derivation of a large-size limit. See docs/random-matrices.md.

    `result` is in the parameters and in `unknowns`, which solve `system`. `check` is None unless values were
    given, and so are `value` and `verdict`.
    """

    limit: Limit
    expression: Any
    ensembles: Ensembles
    check: Result | None = None

    @property
    def result(self) -> Any:
        return self.limit.result

    @property
    def unknowns(self) -> Mapping[Any, complex]:
        return self.limit.unknowns

    @property
    def system(self) -> tuple[Any, ...]:
        return self.limit.system

    @property
    def series(self) -> Any:
        return self.limit.series

    @property
    def evaluator(self) -> Evaluator:
        return self.limit.evaluator

    @property
    def spectrum(self) -> Spectrum | None:
        return self.limit if isinstance(self.limit, Spectrum) else None

    @property
    def value(self) -> Any:
        return self.check and self.limit.value

    @property
    def verdict(self) -> str | None:
        return self.check and self.check.verdict

    def _outcome(self) -> list[str]:
        if self.check is None:
            return []
        what = "its Stieltjes transform, just above the spectrum, " if self.spectrum else ""
        value = [] if self.spectrum else [f"The value {place(self.limit.point)} is {_shown(self.value)}."]
        verdict = f"{label(self.check)}: {what}against a simulation of the same expression."
        return [*(line.replace("  ", " ") for line in value), verdict, self.check.reason]

    def __repr__(self) -> str:
        return str(self)

    def __str__(self) -> str:
        return "\n".join([*steps_as_text(self), *[""] * bool(self.check), *self._outcome()]).strip()

    def latex(self) -> str:
        """For pasting into a paper. The check, if any, follows as a comment."""
        lines = ["% Needs the packages amsmath and amssymb.", *steps_as_latex(self, _prose)]
        # A long formula is set as a paragraph, and is centred here to match the short ones.
        lines = [line.replace("{flushleft}", "{center}") for line in lines]
        return "\n".join([*lines, *(f"% {line}" for line in self._outcome())])

    def record(self) -> dict[str, Any]:
        """What `--json` prints. Formulas are in the plain notation of claims."""
        found: dict[str, Any] = {
            "result": as_plain(self.result),
            "unknowns": {str(name): _json(value) for name, value in self.unknowns.items()},
            "system": [*map(as_plain, self.system)],
            "point": {
                str(name): _json(number if (number := complex(value)).imag else number.real)
                for name, value in self.limit.point.items()
            },
        }
        if self.series is not None:
            found["series"] = as_plain(self.series)
        if spectrum := self.spectrum:
            support = spectrum.support
            found["point"][str(spectrum.z)] = _json(spectrum.probe)
            found["moments"] = [*map(as_plain, spectrum.moments)]
            found["edges"] = support and [edge for band in support.bands for edge in band]
            found["atoms"] = support and [{"at": where, "mass": mass} for where, mass in support.atoms]
        if self.check:
            found |= {"value": _json(self.value), "verdict": self.verdict, "reason": self.check.reason}
        return found

    def plot(self, *paths: str | Path, seed: int = 0) -> "Figure":
        """A spectrum's density over a simulated histogram, saved in each of `paths`."""
        from matplotlib import rc_context

        from ..plots.density import density_figure
        from ..plots.saving import save_figure
        from ..plots.style import STYLE

        if self.spectrum is None:
            raise EcoverifyError("only the spectrum of a symmetric matrix has a plot")
        with rc_context(STYLE):
            figure = density_figure(self.spectrum, self.expression, self.ensembles, seed)
            for path in paths:
                save_figure(figure, Path(path))
        return figure
