"""Derives the large-size limit of an expression in random matrices. See docs/random-matrices.md."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import sympy as sp

from ...theory.random_matrices.ensembles import Ensembles
from ...theory.random_matrices.quantity import parameters_of
from ...theory.random_matrices.spectrum import Spectrum, derive_extreme, derive_spectrum
from ...theory.random_matrices.traces import derive_traces
from ..checking.checker import Checker
from ..errors import EcoverifyError, did_you_mean
from ..notation.alphabet import ascii_name
from ..problem.matrices.declarations import as_refusals
from ..problem.matrices.derive_input import read_expression, read_point
from ..problem.matrices.measures import with_powers_at
from ..report.derivations.derivation import as_plain
from ..report.derivations.derive_output import Derived, json_number
from .matrix_claims import number_claim, spectrum_claim
from .request import Request, Unchecked

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_USUAL_ORDER = 6


@dataclass(frozen=True, kw_only=True, repr=False)
class MatrixLimit(Derived):
    """`series` is there if one was asked for, and `spectrum` if the expression is a matrix."""

    expression: Any
    ensembles: Ensembles
    has_values: bool
    series: Any = None
    spectrum: Spectrum | None = None

    @property
    def figure_name(self) -> str | None:
        return "spectrum" if self.spectrum and self.has_values else None

    @property
    def _against(self) -> str:
        what = "its Stieltjes transform, just above the spectrum, " if self.spectrum else ""
        return f"{what}against a simulation of the same expression"

    def _findings(self) -> list[str]:
        if self.spectrum is None:
            return super()._findings()
        return [] if self.figure_name else ["For a plot, give values with --at."]

    def _figure(self, seed: int) -> "Figure":
        from ..report.plots.density import density_figure

        assert self.spectrum
        return density_figure(self.spectrum, self.expression, self.ensembles, seed)

    def record(self) -> dict[str, Any]:
        found = super().record()
        if self.series is not None:
            found["series"] = as_plain(self.series)
        if spectrum := self.spectrum:
            support = spectrum.support
            found["point"][str(spectrum.z)] = json_number(spectrum.probe)
            found["moments"] = [*map(as_plain, spectrum.moments)]
            found["edges"] = support and [edge for band in support.bands for edge in band]
            found["atoms"] = support and [{"at": where, "mass": mass} for where, mass in support.atoms]
        return found


def _series_parameter(request: Request, kind: str, names: list[str]) -> Any:
    if request.series is None:
        return None
    if kind != "value":
        raise EcoverifyError("a series is derived only for traces")
    if (name := ascii_name(request.series)) not in names:
        raise EcoverifyError(f'there is no parameter "{name}" to expand in.{did_you_mean(name, names)}')
    return sp.Symbol(name)


def answer(request: Request) -> Unchecked:
    at = request.at and {ascii_name(str(name)): value for name, value in request.at.items()}
    (kind, found), ensembles = read_expression(str(request.subject), request.matrices, at)
    point = None if at is None else read_point(found, ensembles, at)
    if point is not None:
        found = with_powers_at(found, point)
        point = {s: point[s] for s in parameters_of(found, ensembles)}
    series = _series_parameter(request, kind, [*map(str, parameters_of(found, ensembles))])
    with as_refusals():
        if kind == "value":
            order = _USUAL_ORDER if request.order is None else request.order
            limit = derive_traces(found, ensembles, point, series=series, order=order)
        elif kind == "spectrum":
            limit = derive_spectrum(found, ensembles, point)
        else:
            limit = derive_extreme(kind, found, ensembles, point)
    derived = MatrixLimit(
        limit.derivation.title,
        limit.derivation.steps,
        formula=limit.result,
        evaluator=limit.evaluator,
        system=limit.system,
        unknowns=limit.unknowns,
        point=limit.point,
        value=None if point is None else limit.value,
        expression=found,
        ensembles=ensembles,
        has_values=point is not None or not parameters_of(found, ensembles),
        series=limit.series,
        spectrum=limit if isinstance(limit, Spectrum) else None,
    )

    def checked(checker: Checker) -> Derived:
        claim = (
            spectrum_claim(found, ensembles, limit)
            if isinstance(limit, Spectrum)
            else number_claim((kind, found), ensembles, limit, checker.settings.seed)
        )
        return replace(derived, check=checker.results([claim])[0])

    return Unchecked(derived, None if point is None else checked)
