"""Hands SymPy's matrix expressions to the simulator, which takes nested tuples."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from ....numerics.model import Model, Point
from ....numerics.random_matrices.expression import FUNCTIONS, DrawnMatrices, Expression, Laws
from ....numerics.random_matrices.simulation import matrix_model
from ....theory.random_matrices.display import plain
from ....theory.random_matrices.ensembles import Ensembles
from ...errors import EcoverifyError

# "value" of a number made of traces; or "lambda_min", "lambda_max", "re_max" or "spectrum" of a matrix.
Measure = tuple[str, Any]

_KINDS = ((sp.Add, "sum"), (sp.Mul, "product"), (sp.Pow | sp.MatPow, "power"))


def _as_tuples(part: Any) -> Expression:
    if isinstance(part, tuple):
        return ("list", *map(_as_tuples, part))
    if isinstance(part, sp.MatrixSymbol | sp.Symbol):
        return ("matrix" if part.is_Matrix else "parameter", part.name)
    if part.is_number and not part.has(sp.Identity):
        return ("number", value if (value := complex(part)).imag else value.real)
    if isinstance(part, sp.log) and isinstance(part.args[0], sp.Determinant):
        # The determinant itself would overflow.
        return ("log_determinant", _as_tuples(part.args[0].arg))
    kind = next((name for types, name in _KINDS if isinstance(part, types)), type(part).__name__.lower())
    if kind != "identity" and kind not in FUNCTIONS:
        raise EcoverifyError(f"{plain(part)} cannot be simulated. Make it a parameter of its own")
    return (kind, *map(_as_tuples, part.args))


def _laws(ensembles: Ensembles) -> Laws:
    found = {}
    for matrix, (kind, *rest) in ensembles.laws.items():
        named = ensembles.named_laws.get(sp.Symbol(matrix.name))
        arguments = map(_as_tuples, rest) if named is None else (("law", named.name), _as_tuples(named.args))
        found[matrix.name] = (kind, *map(_as_tuples, matrix.shape), *arguments)
    return found


def simulating(ensembles: Ensembles, measures: Mapping[str, Measure], parameters: Sequence[str]) -> Model:
    """The model with these observables. `parameters` includes the size."""
    written = {
        name: _as_tuples(part) if kind == "value" else (kind, _as_tuples(part))
        for name, (kind, part) in measures.items()
    }
    return matrix_model(_laws(ensembles), ensembles.size.name, written, parameters)


def draws_of(measure: Measure, ensembles: Ensembles, point: Point, count: int, seed: int) -> list[Any]:
    """A few values, or spectra, outside the usual streams. A singular draw is left out."""
    (kind, part), rng = measure, np.random.default_rng([abs(seed), 1])
    sample, found = DrawnMatrices(_laws(ensembles), ensembles.size.name, point), []
    function = {"value": "sum", "spectrum": "eigenvalues"}.get(kind, kind)
    for _ in range(count):
        sample.redraw(rng)
        try:
            with np.errstate(all="ignore"):
                found.append(sample((function, _as_tuples(part))))
        except np.linalg.LinAlgError:
            continue
    return found
