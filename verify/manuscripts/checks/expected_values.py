"""A stated series, asymptotic form or average is what `manuscripts/expected/` computes that it should be."""

from ..expected.kinds import (
    cavity,
    consequences,
    densities,
    disorder,
    generating,
    law_averages,
    linear_averages,
    matrix_series,
    moments,
    polynomials,
    saddles,
    series,
)
from ..obligations import Check
from . import follows

_MOMENTS = Check(moments.pose, after=(follows.CHECK,))
_KINDS = (
    cavity,
    series,
    generating,
    law_averages,
    densities,
    disorder,
    polynomials,
    matrix_series,
    saddles,
    linear_averages,
    consequences,
)
CHECKS = (
    _MOMENTS,
    Check(moments.pose_blame, after=(_MOMENTS,)),
    *(Check(kind.pose, after=(follows.CHECK,)) for kind in _KINDS),
)
