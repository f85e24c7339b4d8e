"""Cui, Marsland and Mehta 2021: the spectrum of the interaction matrix (Eqs. 5 and 6, Appendix F.3)."""

from math import inf
from typing import Any

import sympy as sp

from ....theory.consumer_resource import susceptibility
from ....theory.evaluator import Evaluator
from ....theory.spectra import marchenko_pastur, stieltjes
from ...claim import Claim
from ...paper import Entry
from ..citing import Citing, derived, stated
from . import entry

_MODEL = "signal-plus-noise"
_NOISE = {"min": 0.2, "max": 1.5}
# Judged without control variates. They are no help in the bulk, and outside it they leave only rare strays.
_OFF_THE_AXIS = {"M": inf, "sigma_c": _NOISE, "x": {"min": 0.2, "max": 3}, "eta": 0.5}
_WISHART = {"signal": 0, "sigma_c": 1.5}
_EDGES = {"a": "sigma_c^2*(1 - sqrt(c))^2", "b": "sigma_c^2*(1 + sqrt(c))^2"}
_FUNCTIONS = {"stieltjes": stieltjes.stieltjes}
_BINNED = "A bin averages the density over its width, which at these points changes it by under 0.5%."
_KOLMOGOROV = (
    "The distance is Kolmogorov's, at a finite size, where a few tenths of one eigenvalue lie on the wrong "
    "side of each edge. eta stands for the ε of F10."
)


def _renamed(expression: Any) -> Any:
    """`expression` with g for the predicted transform, since G in a claim is the measured one."""
    return expression.subs(stieltjes.G, sp.Symbol("g"))


@entry("cui.5", "The Marchenko-Pastur density", covers=("5",))
def marchenko_pastur_density() -> Claim:
    return stated(
        note=_BINNED,
        model=_MODEL,
        equation="density = sqrt((b - x)*(x - a)) / (2*pi*sigma_c^2*c*x)",
        where=_EDGES,
        parameters={**_WISHART, "M": 200, "c": [0.5, 2], "x": [2.5, 4], "bin": 0.8},
        derivation=marchenko_pastur.bulk(),
    )


@entry("cui.5.derived", "Eq. 5 follows from the Dozier-Silverstein equation", covers=("5",))
def marchenko_pastur_identity() -> Claim:
    return stated(
        equation="derived(x, sigma_c, c) = sqrt((b - x)*(x - a)) / (2*pi*sigma_c^2*c*x)",
        where={**_EDGES, "x": "a + t*(b - a)"},
        parameters={"sigma_c": _NOISE, "c": {"min": 0.1, "max": 4}, "t": {"min": 0.01, "max": 0.99}},
        functions={"derived": marchenko_pastur.density()},
        derivation=marchenko_pastur.bulk(),
    )


@entry("cui.5.atom", "The weight at zero when species outnumber resources", covers=("5",))
def marchenko_pastur_atom() -> Claim:
    return stated(
        equation="weight = 1 - 1/c",
        where={"weight": marchenko_pastur.atom().result.rhs},
        parameters={"c": {"min": 1, "max": 10}},
        derivation=marchenko_pastur.atom(),
    )


@entry("cui.5.distribution", "The whole Marchenko-Pastur law, with its weight at zero", covers=("5",))
def marchenko_pastur_distribution() -> Claim:
    return stated(
        note=_KOLMOGOROV,
        model=_MODEL,
        equation=f"cumulative = 1 - im({_renamed(marchenko_pastur.log_potential().result.rhs)})/pi",
        where={"g": marchenko_pastur.transform().result.rhs},
        parameters={**_WISHART, "M": 200, "c": [0.5, 2], "x": {"min": 0.1, "max": 14.1}, "eta": 1e-9},
        over="x",
        rtol=0,
        atol=0.005,
        # So near the real axis, the measured G has no useful mean.
        derivation=(
            marchenko_pastur.transform().then("Call it g", lambda line: sp.Eq(sp.Symbol("g"), line.rhs)),
            marchenko_pastur.log_potential(),
        ),
    )


@entry("cui.5.transform", "The Stieltjes transform of pure noise", covers=("5",))
def marchenko_pastur_transform() -> Claim:
    return stated(
        model=_MODEL,
        equation=marchenko_pastur.quadratic().result,
        branch=marchenko_pastur.transform().result.rhs,
        parameters={**_WISHART, "M": inf, "c": [0.25, 2], "x": [0.5, 4], "eta": 1},
        derivation=marchenko_pastur.transform(),
    )


def _wishart_edge(id: str, title: str, equation: str, covers: tuple[str, ...]) -> Entry:
    return entry(id, title, covers=covers)(
        lambda: stated(
            source="Eq. 5",
            model=_MODEL,
            equation=equation,
            parameters={**_WISHART, "M": inf, "c": [0.125, 0.25]},
            sizes=(32, 96, 320, 1280),
            derivation=marchenko_pastur.edges(),
        )
    )


wishart_lower = _wishart_edge(
    "cui.5.lower-edge",
    "The least eigenvalue of pure noise",
    "lambda_min = sigma_c^2*(1 - sqrt(c))^2",
    ("5", "6"),
)
wishart_upper = _wishart_edge(
    "cui.5.upper-edge",
    "The greatest eigenvalue of pure noise",
    "lambda_max = sigma_c^2*(1 + sqrt(c))^2",
    ("5",),
)


@entry("cui.f8", "The mean eigenvalue of the identity plus noise, at any size", covers=("F8",))
def mean_eigenvalue() -> Claim:
    return derived(
        stieltjes.moment(1),
        source="the trace of Eq. F8",
        model=_MODEL,
        parameters={"M": 16, "sigma_c": _NOISE, "order": 1},
        rtol=0.01,
        controls=False,
    )


@entry("cui.f9.printed", "The Stieltjes cubic as it reads", covers=("F9",))
def cubic_as_printed() -> Claim:
    return stated(
        note=(
            "In the text we checked, the second term has m where the Dozier-Silverstein equation gives m². "
            "G stands for the paper's m, whose sign F10 fixes."
        ),
        model=_MODEL,
        equation="sigma_c^4*z*G^3 - 2*sigma_c^2*z*G + (sigma_c^2 + z - 1)*G - 1 = 0",
        parameters=_OFF_THE_AXIS,
        controls=False,
        expect="fail",
    )


@entry("cui.f9", "The Stieltjes cubic with its square restored", covers=("F9",))
def cubic() -> Claim:
    return derived(
        stieltjes.cubic(),
        source="Eq. F9, derived again",
        model=_MODEL,
        branch="stieltjes(z, sigma_c)",
        parameters=_OFF_THE_AXIS,
        controls=False,
        functions=_FUNCTIONS,
    )


@Citing("Dozier and Silverstein 2007")(
    "cui.spectrum.rectangular", "The cubic for any signal, with fewer species than resources"
)
def rectangular() -> Claim:
    return derived(
        stieltjes.dozier_silverstein(),
        source="Theorem 1.1, as used for Eq. F9",
        model=_MODEL,
        parameters={"M": inf, "signal": 1.5, "c": 0.5, "sigma_c": [0.7, 1.4], "x": [1, 4], "eta": 1},
    )


@entry("cui.f10", "The density from the jump in the Stieltjes transform", covers=("F10",))
def density() -> Claim:
    return stated(
        note=_BINNED,
        model=_MODEL,
        equation="density = -im(g)/pi",
        unknowns={"g": "stieltjes(x, sigma_c)"},
        system=[sp.Eq(_renamed(stieltjes.cubic().result.lhs + 1).subs(stieltjes.z, stieltjes.x), 1)],
        parameters={"M": 200, "sigma_c": [0.6, 1.2], "x": [1.2, 2.4], "bin": 0.3},
        functions=_FUNCTIONS,
        derivation=stieltjes.cubic(),
    )


@entry("cui.f10.jump", "F10 as it reads gives that density", covers=("F10",))
def jump() -> Claim:
    return stated(
        note="ε = 1e-40 stands for the limit.",
        equation="rho(x, sigma_c) = (m(x - i*epsilon, sigma_c) - m(x + i*epsilon, sigma_c)) / (2*i*pi)",
        where={"i": sp.I, "epsilon": "10^(-40)"},
        parameters={"sigma_c": {"min": 0.5, "max": 1.5}, "x": {"min": 0.2, "max": 3}},
        functions={"rho": stieltjes.density, "m": stieltjes.stieltjes},
        derivation=stieltjes.cubic(),
    )


@entry("cui.f10.distribution", "The whole spectrum of the identity plus noise", covers=("F10",))
def distribution() -> Claim:
    return stated(
        source="Eq. F10 and Fig. A1",
        note=_KOLMOGOROV,
        model=_MODEL,
        equation=f"cumulative = 1 - im({_renamed(stieltjes.log_potential().result.rhs)})/pi",
        where={"g": "stieltjes(z, sigma_c)"},
        parameters={"M": 200, "sigma_c": [0.3, 0.6, 1.2], "x": {"min": 0.05, "max": 9.05}, "eta": 1e-9},
        over="x",
        rtol=0,
        atol=0.005,
        functions=_FUNCTIONS,
        derivation=stieltjes.log_potential(),
    )


def _moment(order: int) -> Entry:
    return entry(f"cui.spectrum.moment{order}", f"Moment {order} of the spectrum of the identity plus noise")(
        lambda: stated(
            source="from Eq. F9",
            model=_MODEL,
            equation=stieltjes.moment(order).result,
            parameters={"M": inf, "sigma_c": _NOISE, "order": order},
            derivation=stieltjes.moment(order),
        )
    )


second_moment, third_moment, fourth_moment = (_moment(order) for order in (2, 3, 4))


@entry("cui.spectrum.lower-edge", "The least eigenvalue of the identity plus noise")
def lower_edge() -> Claim:
    return stated(
        source="Appendix F.3 and Fig. 3",
        model=_MODEL,
        equation=stieltjes.edges().result[0],
        parameters={"M": inf, "sigma_c": [0.15, 0.3]},
        sizes=(6, 20, 72, 320),
        derivation=stieltjes.edges(),
    )


@entry("cui.spectrum.upper-edge", "The greatest eigenvalue of the identity plus noise")
def upper_edge() -> Claim:
    return stated(
        source="from Eq. F9",
        model=_MODEL,
        equation=stieltjes.edges().result[1],
        parameters={"M": inf, "sigma_c": [0.3, 1.5]},
        sizes=(6, 20, 72, 320),
        # The lower edge is zero beyond sigma_c = 1, where its formula no longer holds.
        derivation=stieltjes.edges().then("Keep the upper edge", lambda edges: edges[1]),
    )


@entry("cui.spectrum.gap-closes", "The least eigenvalue reaches zero at sigma_c = 1")
def gap_closes() -> Claim:
    at_zero = stieltjes.edge_equation().then("Put the edge at zero", lambda line: line.subs(stieltjes.z, 0))
    solved = at_zero.then("Solve for sigma_c > 0", lambda line: sp.solve(line, stieltjes.sigma_c)[0])
    return stated(
        source="Appendix F.3",
        equation="critical = 1",
        where={"critical": solved.result},
        derivation=solved,
    )


@entry(
    "cui.spectrum.inverse-moment", "The mean of 1/λ is the susceptibility of a community that loses no one"
)
def inverse_moment() -> Claim:
    return stated(
        source="Eqs. C22 and F9",
        note=(
            "In a small matrix an eigenvalue strays close to zero often enough to leave 1/λ without a mean, "
            "so there is no extrapolation. At this size the bias is about 1% at most."
        ),
        model=_MODEL,
        equation=sp.Eq(sp.Symbol("moment"), -stieltjes.transform_at_zero().result.rhs),
        parameters={"M": 200, "sigma_c": [0.3, 0.6], "order": -1},
        controls=False,
        derivation=stieltjes.transform_at_zero(),
    )


@entry("cui.spectrum.cavity", "The cavity ν is the Stieltjes transform at zero", covers=("C22",))
def cavity_at_zero() -> Claim:
    derivations = susceptibility.coexistence(), stieltjes.transform_at_zero()
    nu, transform = (derivation.result.rhs for derivation in derivations)
    return stated(
        source="Eqs. C22 and F9",
        note="When nothing goes extinct, ν = −tr A⁻¹/S = G(0). The two derivations share no step.",
        equation="nu = G",
        where={"nu": nu, "G": transform},
        parameters={"sigma_c": {"min": 0, "max": 0.99}},
        derivation=derivations,
    )


def _determinant(leading: str, **options: Any) -> Claim:
    sizes = (2, 3, 5)
    n, lam, mu = sp.symbols("n lambda mu")
    expanded = sp.Piecewise(*((stieltjes.mean_shift_determinant(k).result, sp.Eq(n, k)) for k in sizes))
    return stated(
        source="Appendix F.3",
        equation=f"det(n, lambda, mu) = (1 - lambda + {leading}*mu) * (1 - lambda)^(n - 1)",
        parameters={"n": list(sizes), "lambda": {"min": -2, "max": 0.5}, "mu": {"min": 0.1, "max": 2}},
        functions={"det": Evaluator("det", (n, lam, mu), expanded)},
        derivation=stieltjes.mean_shift_determinant(sizes[-1]),
        **options,
    )


@entry("cui.determinant.printed", "The determinant of (1 − λ)I + μJ as it reads")
def determinant_as_printed() -> Claim:
    note = (
        "In the text we checked the outlying eigenvalue is 1 + (n − 1)μ. The matrix of ones has eigenvalue "
        "n, so it is 1 + nμ. The conclusion, that a mean moves one eigenvalue only, stands."
    )
    return _determinant("(n - 1)", expect="fail", note=note)


@entry("cui.determinant", "The determinant of (1 − λ)I + μJ")
def determinant() -> Claim:
    return _determinant("n")
