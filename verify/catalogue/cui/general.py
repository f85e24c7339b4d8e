"""The spectra of Cui, Marsland and Mehta 2021, derived from their expressions alone by the general method."""

from typing import Any

import sympy as sp

from ....theory.random_matrices.eigenvalues.spectrum import derive_spectrum
from ....theory.spectra import marchenko_pastur, stieltjes
from ...claim import Claim
from ...problem.matrices.derive_input import read_expression
from ..citing import stated
from . import entry

_RANGES = {"G": {"min": -2, "max": 2}, "z": {"min": -3, "max": 3}, "sigma_c": {"min": 0.2, "max": 1.5}}


def _scaled(line: Any) -> Any:
    """The polynomial in G, with the constant term one."""
    (transform,) = (symbol for symbol in line.free_symbols if symbol.name == "G")
    return sp.expand(line.lhs / line.lhs.subs(transform, 0))


def _same_polynomial(number: str, matrix: str, ensemble: str, special: Any, **more: Any) -> Claim:
    (_, expression), ensembles = read_expression(matrix, {"X": ensemble})
    general = derive_spectrum(expression, ensembles)
    (polynomial,) = general.system
    return stated(
        source=f"Eq. {number}, derived again",
        note="Each polynomial is divided by its constant term.",
        equation="from_dyson = from_dozier_silverstein",
        where={"from_dyson": _scaled(polynomial), "from_dozier_silverstein": _scaled(special.result)},
        parameters=_RANGES | more,
        derivation=(general.derivation, special),
    )


@entry("cui.f9.general", "The matrix Dyson equation gives the same cubic", covers=("F9",))
def cubic() -> Claim:
    return _same_polynomial("F9", "(I + sigma_c*X)*(I + sigma_c*X)^T", "iid(n, n)", stieltjes.cubic())


@entry("cui.5.general", "The matrix Dyson equation gives the same Marchenko-Pastur law", covers=("5",))
def quadratic() -> Claim:
    special, ratio = marchenko_pastur.quadratic(), {"min": 0.1, "max": 4}
    return _same_polynomial("5", "sigma_c^2*X*X^T", "iid(c*n, n)", special, c=ratio)
