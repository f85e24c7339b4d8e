"""The resummed Neumann series, derived from its expression alone by the general method."""

from ....theory.lotka_volterra import resummation
from ....theory.random_matrices.traces import derive_traces
from ...claim import Claim
from ...problem.matrices.derive_input import read_expression
from ..citing import Citing, stated

entry = Citing("Beyond the paper")

# N = (I + sigma A)^-1 k, where k has mean kappa and variance chi, and is independent of A.
_VARIANCE = "(kappa^2 + chi)*tr((I + sigma*A)^-1*(I + sigma*A^T)^-1)/n - (kappa*tr((I + sigma*A)^-1)/n)^2"


@entry("jacquod.variance.general", "The matrix Dyson equation gives the same resummed variance")
def variance() -> Claim:
    (_, expression), ensembles = read_expression(_VARIANCE, {"A": "elliptic(n, gamma)"})
    general, special = derive_traces(expression, ensembles), resummation.variance()
    return stated(
        note="With mu = 0, since the ensembles of the general method have no mean.",
        equation="from_dyson = from_one_species",
        where={"from_dyson": general.result, "from_one_species": special.result.rhs.subs(resummation.mu, 0)},
        parameters={
            "sigma": {"min": 0.05, "max": 0.49},
            "gamma": {"min": 0.05, "max": 1},
            "kappa": {"min": 0.5, "max": 2},
            "chi": {"min": 0, "max": 1},
        },
        derivation=(general.derivation, special),
    )
