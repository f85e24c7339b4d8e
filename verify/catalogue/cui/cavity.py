"""Cui, Marsland and Mehta 2021: the cavity equations as they read (Appendices C and F)."""

from collections.abc import Callable
from math import inf
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from ....theory.consumer_resource import closure, site, susceptibility
from ....theory.spectra import stieltjes
from ...claim import Claim
from ...paper import Entry
from ..citing import all_equal, stated
from . import entry

# Each term of the cavity equations matters here, and enough resources are spare to keep A well conditioned.
VARIED = {"mu": 0.6, "K": 2.4, "sigma_K": 0.8, "m": 1.4, "sigma_m": 0.25}
AT_ONE_SIZE = "The finite-size correction, of order 1/M, is left inside the tolerance."

_CONSTANT = {"M": 300, "sigma_c": [0.7, 1.5], "m": 0.3}
_LOGISTIC = {"M": 256, "resources": "logistic", "sigma_c": 0.6, "K": 1, "sigma_K": 0.4, "m": 0.5}
_RANDOM = {**VARIED, "design": "none", "sigma_c": 1.5, "ratio": 0.5}
_WEAK = {
    "M": 32,
    "resources": ["constant", "logistic"],
    "sigma_c": 0.01,
    "K": [1.5, 3],
    "sigma_K": 0.2,
    "m": [0.4, 0.7],
}


def _first_stage(M: float) -> dict[str, int]:
    """A large community averages over its own species, so a few draws may settle a point."""
    return {"min": 24} if 256 <= M < inf else {}


def simulated(source: str, equation: Any, parameters: Any, **options: Any) -> Claim:
    return stated(
        source=source,
        model="consumer-resource",
        equation=equation,
        parameters=parameters,
        **{"note": AT_ONE_SIZE * (parameters["M"] != inf), "draws": _first_stage(parameters["M"])} | options,
    )


def _entry(
    id: str, title: str, covers: tuple[str, ...], equation: str, parameters: Any, **options: Any
) -> Entry:
    """A simulated claim typed as text. Its `derivation` is given as the function that builds it."""

    def build() -> Claim:
        derived = {"derivation": options["derivation"]()} if "derivation" in options else {}
        return simulated("", equation, parameters, **options | derived)

    return entry(id, title, covers=covers)(build)


def _newcomer(id: str, title: str, covers: tuple[str, ...], printed: str, unknown: int, **case: Any) -> Entry:
    """An identity between N_0 (`unknown` 0) or R_0 (1) as printed and as derived. `case` fixes symbols."""

    def build() -> Claim:
        derivation = site.rest_state()
        fixed = {getattr(site, name): value for name, value in {"ratio": 1, "B_00": 1, **case}.items()}
        derived = derivation.result[unknown].rhs.subs(fixed)
        ranges = {"nu": {"min": -3, "max": -0.1}, "Theta_N": [0, 1], "Theta_R": [0, 1]}
        names = sorted(map(str, derived.free_symbols))
        return stated(
            equation=f"derived = {printed}",
            where={"derived": derived},
            parameters={name: ranges.get(name, {"min": 0.1, "max": 2}) for name in names},
            derivation=derivation,
        )

    return entry(id, title, covers=covers)(build)


_G, _H = "(mu*mean_R - m + z_N)", "(K - mu*mean_N + z_R)"
_A, _B = "sigma_c^2*chi", "(1 - sigma_c^2*nu)"
_R_BOTH, _N_BOTH = f"({_A}*{_H} - {_G})/({_B}*{_A} + 1)", f"({_B}*{_G} + {_H})/({_B}*{_A} + 1)"
_R_ALONE, _N_ALONE = f"{_H}/{_B}", f"{_G}/({_A})"

new_resource = _newcomer(
    "cui.c13",
    "The new resource, in each of the four outcomes",
    ("C9", "C11", "C12", "C13"),
    f"Theta_R*(Theta_N*{_R_BOTH} + (1 - Theta_N)*{_R_ALONE})",
    1,
)
new_species = _newcomer(
    "cui.c14",
    "The new species, in each of the four outcomes",
    ("C10", "C11", "C12", "C14"),
    f"Theta_N*(Theta_R*{_N_BOTH} + (1 - Theta_R)*{_N_ALONE})",
    0,
)
_NO_DESIGN = {"B_00": 0, "Theta_N": 1, "Theta_R": 1}
_REGIME_C = ("C26", "C27", "C28")
strong_resource = _newcomer(
    "cui.c28.resource", "The new resource when the design is negligible", _REGIME_C, _R_ALONE, 1, **_NO_DESIGN
)
strong_species = _newcomer(
    "cui.c28.species", "The new species when the design is negligible", _REGIME_C, _N_ALONE, 0, **_NO_DESIGN
)


@entry("cui.general.identity", "The general cavity method gives C7 to C10 from the dynamics, with a design")
def general_identity() -> Claim:
    derivation = site.in_their_letters(is_paired=True)
    typed = (
        f"{_G} - {_A}*N_0 + B_00*R_0",
        f"{_H} - {_B}*R_0 - B_00*N_0",
        "sigma_c^2*q_R + sigma_m^2",
        "sigma_c^2*q_N + sigma_K^2",
    )
    return all_equal(
        derivation, [(line.rhs, text) for line, text in zip(derivation.result, typed, strict=True)]
    )


@entry("cui.general.random", "The general cavity method gives the closed equations with no design")
def general_random() -> Claim:
    equations = site.cavity_equations()
    # A moment w_k(Delta) stands as one symbol.
    calls = sp.Tuple(*equations.system).atoms(AppliedUndef)
    letters = {call: sp.Symbol(f"{call.func}{str(call.args[0])[6]}", positive=True) for call in calls}
    lines = {str(line.lhs): line.rhs.xreplace(letters) for line in equations.system}
    species = "(sigma_c^2*chi_R_0)"
    typed = {
        "mean_N": f"s_N_0*w_1N/{species}",
        "q_N": f"s_N_0^2*w_2N/{species}^2",
        "chi_N_0": f"w_0N/{species}",
        "mean_R": "s_R_0*w_1R/u_R_0",
        "q_R": "s_R_0^2*w_2R/u_R_0^2",
        "chi_R_0": "w_0R/u_R_0",
        "u_R_0": "1 + ratio*sigma_c^2*chi_N_0",
        "Delta_N_0": "(mu*mean_R - m)/s_N_0",
        "Delta_R_0": "(K - ratio*mu*mean_N)/s_R_0",
        "s_N_0": "sqrt(sigma_c^2*q_R + sigma_m^2)",
        "s_R_0": "sqrt(ratio*sigma_c^2*q_N + sigma_K^2)",
    }
    return all_equal(equations.derivation, [(lines[name], typed[name]) for name in typed | lines])


_SPREADS = {"v_N": "sigma_c^2*q_R + sigma_m^2", "v_R": "sigma_c^2*q_N + sigma_K^2", "B": "1 - sigma_c^2*nu"}
survival = _entry(
    "cui.c10",
    "A species survives where the Gaussian of C10 is positive",
    ("C7", "C8", "C10"),
    "phi_N = Phi((B*(mu*mean_R - m) + K - mu*mean_N)/sqrt(B^2*v_N + v_R))",
    {**VARIED, "M": 128, "sigma_c": [0.5, 1.5]},
    where=_SPREADS,
    derivation=lambda: (site.field_variances(), site.rest_state()),
)
random_survival = _entry(
    "cui.c26",
    "With no design, a species survives where its own field is positive",
    ("C7", "C26", "C27"),
    "phi_N = Phi((mu*mean_R - m)/sqrt(sigma_c^2*q_R + sigma_m^2))",
    {**_RANDOM, "M": 128, "resources": ["constant", "logistic"]},
    derivation=site.field_variances,
)
random_resources = _entry(
    "cui.c27",
    "With no design, the mean level of constant resources",
    ("C27",),
    "mean_R = (K - mu*ratio*mean_N)/(1 - sigma_c^2*ratio*nu)",
    {**_RANDOM, "M": 128},
    note=f"The paper has S = M, and so no factors of `ratio`. {AT_ONE_SIZE}",
    derivation=site.rest_state,
)

_INDEPENDENT = (
    "C15, C16 and C18 take a species and its own resource to survive together with probability φ_N φ_R. "
    "The two events are correlated, so the joint probability φ_both is needed."
)
_D = "((1 - sigma_c^2*nu)*sigma_c^2*chi + 1)"
c15_printed = _entry(
    "cui.c15.printed",
    "The equation for ν with independent survival",
    ("C15",),
    f"nu = -phi_N*phi_R*(1 - sigma_c^2*nu)/{_D} - phi_N*(1 - phi_R)/(sigma_c^2*chi)",
    _LOGISTIC,
    observable="nu",
    note=_INDEPENDENT,
    expect="fail",
)
c16_printed = _entry(
    "cui.c16.printed",
    "The equation for χ with independent survival",
    ("C16",),
    f"chi = phi_N*phi_R*sigma_c^2*chi/{_D} + (1 - phi_N)*phi_R/(1 - sigma_c^2*nu)",
    _LOGISTIC,
    observable="chi",
    note=_INDEPENDENT,
    expect="fail",
)
c18_printed = _entry(
    "cui.c18.printed",
    "ν with resource extinction and independent survival",
    ("C18",),
    "nu = (1 - 2*phi_N*sigma_c^2 + phi_R*sigma_c^2"
    " - sqrt(1 + 2*(1 - 2*phi_N)*phi_R*sigma_c^2 + phi_R^2*sigma_c^4))/(2*sigma_c^4*(phi_R - phi_N))",
    _LOGISTIC,
    note=_INDEPENDENT,
    expect="fail",
)


@entry("cui.c15", "The equation for ν with the joint probability of survival", covers=("C15",))
def c15() -> Claim:
    derivation = susceptibility.self_consistency()
    return simulated(
        "Eq. C15, derived again", derivation.result[0], _LOGISTIC, observable="nu", derivation=derivation
    )


@entry("cui.c16", "The equation for χ with the joint probability of survival", covers=("C16",))
def c16() -> Claim:
    derivation = susceptibility.self_consistency()
    return simulated(
        "Eq. C16, derived again", derivation.result[1], _LOGISTIC, observable="chi", derivation=derivation
    )


@entry("cui.c18", "ν with resource extinction and the joint probability of survival", covers=("C18",))
def c18() -> Claim:
    derivation = susceptibility.with_extinction()
    return simulated("Eq. C18, derived again", derivation.result, _LOGISTIC, derivation=derivation)


_NUMERATOR = "1 - 2*phi_N*sigma_c^2 + sigma_c^2 - sqrt(1 + 2*sigma_c^2 - 4*phi_N*sigma_c^2 + sigma_c^4)"
_SIGN = (
    "In the text we checked the denominator has −1 + φ_N, which makes ν positive. C18 at φ_R = 1 gives "
    "1 − φ_N."
)
c20_printed, c21_printed = (
    _entry(
        f"cui.{number.lower()}.printed",
        f"ν without resource extinction, as {number} reads",
        (number,),
        f"nu = ({_NUMERATOR})/(2*sigma_c^4*(-1 + phi_N))",
        _CONSTANT,
        note=_SIGN,
        expect="fail",
    )
    for number in ("C20", "C21")
)
c20 = _entry(
    "cui.c20",
    "ν without resource extinction, with the sign restored",
    ("C20",),
    f"nu = ({_NUMERATOR})/(2*sigma_c^4*(1 - phi_N))",
    _CONSTANT,
)


@entry("cui.c21", "ν without resource extinction, derived again", covers=("C21",))
def c21() -> Claim:
    derivation = susceptibility.without_extinction()
    return simulated("Eq. C21, derived again", derivation.result, _CONSTANT, derivation=derivation)


c22 = _entry(
    "cui.c22",
    "ν while nothing goes extinct",
    ("C17", "C19", "C22"),
    "nu = 1/(sigma_c^2 - 1)",
    {"M": 64, "resources": ["constant", "logistic"], "sigma_c": [0.05, 0.12], "m": 0.5, "sigma_K": 0.01},
    rtol=0.001,
    note="The costs are half the supply, so that no resource is lost at this noise either.",
    derivation=susceptibility.coexistence,
)
f5 = _entry(
    "cui.f5",
    "With no noise, χ = 0 and ν = −1",
    ("F5",),
    "nu = chi - 1 = -1",
    {**_WEAK, "sigma_c": 0, "sigma_K": 0.1},
    statistic="every",
    rtol=1e-9,
)

_OWN_RESOURCE = (
    "In the text we checked, C23 to C25 have N_0 = K + z_R. At weak noise C10 gives K + z_R − R_0, since "
    "part of the supply stays with the resource. The two agree only where m is negligible beside K."
)
_REGIME_A = ("C23", "C24", "C25")
c23_printed = _entry(
    "cui.c23.printed",
    "The mean abundance at weak noise, as C23 to C25 read",
    _REGIME_A,
    "mean_N = K",
    _WEAK,
    note=_OWN_RESOURCE,
    expect="fail",
)


def _weak(id: str, title: str, write: Callable[[Any, Any], str]) -> Entry:
    """`write` makes the equation from the derived means of N_0 and R_0."""

    def build() -> Claim:
        equation = write(*(line.rhs.subs({site.z_N: 0, site.z_R: 0}) for line in site.regime_a().result))
        return simulated("Eqs. C23 to C25", equation, _WEAK, rtol=0.005, derivation=site.regime_a())

    return entry(id, title, covers=_REGIME_A)(build)


c23 = _weak("cui.c23", "The mean abundance at weak noise", lambda N, R: f"mean_N = {N}")
c23_resources = _weak(
    "cui.c23.resources",
    "The mean level of the resources at weak noise, which is the supply that the species leave",
    lambda N, R: f"mean_R = {R} = K - mean_N",
)

f7 = _entry(
    "cui.f7",
    "ν in a random community",
    ("F7",),
    "nu = -phi_N/(sigma_c^2*(phi_R - phi_N/gamma))",
    {**_RANDOM, "M": 320, "resources": ["constant", "logistic"]},
    where={"gamma": "1/ratio"},
    derivation=susceptibility.random_design,
)


@entry("cui.f7.edges", "The line of F7 in terms of the Marchenko-Pastur edges", covers=("F7",))
def f7_edges() -> Claim:
    derivation = susceptibility.random_design()
    return stated(
        note="We read y as the c of Eq. 5.",
        equation="derived = -phi_N*(a + b - 2*sqrt(a*b))/(4*sigma_c^2*y*sqrt(a*b))",
        where={
            "derived": derivation.result[0].rhs.subs(susceptibility.phi_R, 1),
            "y": "ratio*phi_N",
            "a": "sigma_c^2*(1 - sqrt(y))^2",
            "b": "sigma_c^2*(1 + sqrt(y))^2",
        },
        parameters={
            name: {"min": 0.1, "max": top} for name, top in (("sigma_c", 3), ("phi_N", 0.6), ("ratio", 1.5))
        },
        derivation=derivation,
    )


_EDGE = "lambda_min = sigma_c^2*(1 - sqrt(ratio*phi_N))^2"
_EDGE_POINT = {"M": 4000, "sigma_c": 2, "ratio": 0.04}
_SLOW_EDGE = "An edge converges only as M^(−2/3). Few species for each resource make a large M affordable."
edge_printed = _entry(
    "cui.6.printed",
    "Eq. 6 tried on the identity design at σ_c = 2",
    ("6",),
    _EDGE,
    _EDGE_POINT,
    note="Eq. 6 is exact with no design. With the identity it is a large-σ_c estimate, and low at σ_c = 2.",
    draws={"min": 12},
    expect="fail",
)
edge = _entry(
    "cui.6",
    "The least eigenvalue of A in a random community",
    ("6",),
    _EDGE,
    {**_EDGE_POINT, "design": "none"},
    note=_SLOW_EDGE,
    draws={"min": 32},
)


@entry("cui.6.identity", "The least eigenvalue of A with the identity design, at any noise")
def edge_with_design() -> Claim:
    derivation = stieltjes.dozier_silverstein()
    polynomial = derivation.result.lhs.subs(stieltjes.signal, 1)
    z: Any = sp.factor(sp.solve(polynomial, stieltjes.z)[0])
    return simulated(
        "Eq. 6, with the design kept",
        sp.Eq(sp.Symbol("lambda_min"), z),
        _EDGE_POINT,
        where={"c": "ratio*phi_N"},
        unknowns={"G": "-1/(sigma_c^2*sqrt(ratio))"},
        system=[sp.Eq(sp.numer(sp.together(z.diff(stieltjes.G))), 0)],
        note=f"An edge is where z, as a function of the Stieltjes transform G, turns back. {_SLOW_EDGE}",
        draws={"min": 12},
        derivation=derivation,
    )


@entry("cui.peak.fixed", "At fixed φ_N, the peak of |ν|")
def peak_at_fixed_survival() -> Claim:
    return stated(
        source="Appendix C.4",
        equation="derived = sqrt(4*phi_N - 2)",
        where={"derived": susceptibility.peak().result.rhs},
        parameters={"phi_N": {"min": 0.55, "max": 0.99}},
        derivation=susceptibility.peak(),
    )


def _below_peak(place: float, sigma_c: Any, **options: Any) -> Claim:
    """No measured |ν| exceeds that of C21, with φ_N solved for, at the place said to be the peak."""
    at_peak = f"({_NUMERATOR})/(2*sigma_c^4*(phi_N - 1))".replace("sigma_c", str(place))
    return simulated(
        "Appendix C.4",
        f"-nu <= {at_peak.replace('phi_N', 'phi')}",
        {"M": 256, "sigma_c": sigma_c},
        where={"phi": f"cavity_phi_N({place})"},
        functions={"cavity_phi_N": lambda sigma_c: float(closure.solve(float(sigma_c)).phi_N)},
        derivation=closure.closure("constant"),
        **options,
    )


@entry("cui.peak.printed", "The estimate σ_c = 1.04 tried as the place of the greatest |ν|")
def peak_as_printed() -> Claim:
    note = (
        "The paper finds 1.04 by holding φ_N fixed, and says so. φ_N falls quickly there, and once it is "
        "solved for, the peak lies at weaker noise."
    )
    return _below_peak(1.04, 0.7, note=note, expect="fail")


@entry("cui.peak", "|ν| is greatest where the closed cavity equations put its peak")
def peak() -> Claim:
    place = round(closure.peak(), 3)
    note = f"With φ_N solved for and the default parameters, the peak is at σ_c = {place:g}."
    return _below_peak(place, [0.45, 0.9, 1.04], note=note)
