"""A stated series, asymptotic form or average is what `manuscripts/expected/` computes that it should be."""

from ..expected.kinds import densities, disorder, law_averages, matrix_series, moments, polynomials, series
from ..obligations import Check
from . import follows

# The equations for moments come first, since a wrong one explains the wrong values that follow from it.
_EQUATIONS = Check(moments.pose_equations)
_KINDS = (series, law_averages, densities, disorder, polynomials, matrix_series)
CHECKS = (
    _EQUATIONS,
    Check(moments.pose_values, after=(follows.CHECK, _EQUATIONS)),
    *(Check(kind.pose, after=(follows.CHECK,)) for kind in _KINDS),
)
