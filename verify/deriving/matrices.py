"""Derives the large-size limit of an expression in random matrices. See docs/derive.md."""

from dataclasses import dataclass, replace
from time import monotonic
from typing import TYPE_CHECKING, Any

import sympy as sp

from ...theory.random_matrices.eigenvalues.extremes import Extreme, derive_eigenvalues, derive_extreme
from ...theory.random_matrices.eigenvalues.spectrum import Spectrum
from ...theory.random_matrices.ensembles import Ensembles
from ...theory.random_matrices.finite_size.means import derive_mean
from ...theory.random_matrices.quantity import parameters_of
from ...theory.random_matrices.traces import derive_traces
from ...theory.typesetting.names import ascii_name
from ..checking.checker import Checker
from ..claim import Claim
from ..errors import EcoverifyError, did_you_mean
from ..problem.matrices.declarations import as_refusals
from ..problem.matrices.derive_input import read_expression, read_point
from ..problem.matrices.measures import with_powers_at
from ..report.derivations.derivation import as_plain
from ..report.derivations.derive_output import Derived, json_number
from ..result.claims import Result
from .matrix_claims import at_one_large_size, mean_claim, number_claim, spectrum_claim
from .request import Request, Unchecked

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_USUAL_ORDER = 6


@dataclass(frozen=True, kw_only=True, repr=False)
class MatrixLimit(Derived):
    """`series` is there if one was asked for, and `spectrum` if the expression is a symmetric matrix.

    `extreme` is there for the rightmost eigenvalue, and has the boundary of the spectrum and its outliers.
    """

    expression: Any
    ensembles: Ensembles
    has_values: bool
    series: Any = None
    spectrum: Spectrum | None = None
    extreme: Extreme | None = None

    @property
    def figure_name(self) -> str | None:
        return "spectrum" if (self.spectrum or self.extreme) and self.has_values else None

    @property
    def _against(self) -> str:
        what = "its Stieltjes transform, just above the spectrum, " if self.spectrum else ""
        return f"{what}against a simulation of the same expression"

    def _findings(self) -> list[str]:
        if self.spectrum is None:
            return super()._findings()
        return [] if self.figure_name else ["For a plot, give values with --at."]

    def _figure(self, seed: int) -> "Figure":
        from ..report.plots.boundary import boundary_figure
        from ..report.plots.density import density_figure

        if self.extreme:
            return boundary_figure(self.extreme, seed)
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
            found["outliers"] = [*spectrum.outliers]
        if extreme := self.extreme:
            found["boundary"] = [*map(as_plain, extreme.boundary)]
            found["outliers"] = [json_number(x if x.imag else x.real) for x in extreme.found.outliers]
        return found


def _series_parameter(request: Request, kind: str, names: list[str]) -> Any:
    if request.series is None:
        return None
    if kind != "value":
        raise EcoverifyError("a series is derived only for traces")
    if (name := ascii_name(request.series)) not in names:
        raise EcoverifyError(f'there is no parameter "{name}" to expand in.{did_you_mean(name, names)}')
    return sp.Symbol(name)


def _check_large_first(checker: Checker, claim: Claim, large: Claim, size: str) -> Result:
    """Anything but a PASS at one `large` size may be its bias, so then the limit is extrapolated."""
    start = monotonic()
    (result,) = checker.results([large])
    left = checker.max_time and checker.max_time - (monotonic() - start)
    if result.verdict == "pass" or (result.verdict == "inconclusive" and left is not None and left <= 0):
        basis = f"It rests on {size} = {large.parameters[size]}, with no extrapolation."
        return replace(result, reason=f"{result.reason} {basis}")
    return replace(checker, max_time=left and max(left, 1)).results([claim])[0]


def answer(request: Request) -> Unchecked:
    at = request.at and {ascii_name(str(name)): value for name, value in request.at.items()}
    (kind, found), ensembles = read_expression(str(request.subject), request.matrices, at)
    if request.exact and kind != "value":
        raise EcoverifyError("an exact mean is derived only for traces, such as tr(W^4)/n")
    point = None if at is None else read_point(found, ensembles, at, sized=request.exact)
    if point is not None:
        found = with_powers_at(found, point)
        point = {s: x for s, x in point.items() if s in (*parameters_of(found, ensembles), ensembles.size)}
    series = _series_parameter(request, kind, [*map(str, parameters_of(found, ensembles))])
    order = _USUAL_ORDER if request.order is None else request.order
    with as_refusals():
        if kind == "value":
            method = derive_mean if request.exact else derive_traces
            limit = method(found, ensembles, point, series=series, order=order)
        elif kind == "spectrum":
            limit = derive_eigenvalues(found, ensembles, point)
            kind = kind if isinstance(limit, Spectrum) else "re_max"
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
        extreme=limit if kind == "re_max" and isinstance(limit, Extreme) else None,
    )

    def checked(checker: Checker) -> Derived:
        seed = checker.settings.seed
        if request.exact:
            claim = mean_claim(found, ensembles, limit, seed, series, order)
        elif isinstance(limit, Spectrum):
            claim = spectrum_claim(found, ensembles, limit)
        else:
            claim = number_claim((kind, found), ensembles, limit, seed)
        if not request.exact and (kind == "re_max" or ensembles.has_finite_rank or ensembles.named_laws):
            large = at_one_large_size(claim, found, ensembles, limit.point)
            return replace(derived, check=_check_large_first(checker, claim, large, ensembles.size.name))
        return replace(derived, check=checker.results([claim])[0])

    return Unchecked(derived, None if point is None else checked)
