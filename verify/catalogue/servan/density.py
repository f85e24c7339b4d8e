"""The joint density of abundances and invasion rates, for any matrix and under equal competition."""

from itertools import product
from typing import Any

import numpy as np
import sympy as sp

from ....numerics.model import Arrays, Model, Observable, Parameter, Point
from ....numerics.solvers.batched_pivoting import solve_many
from ....theory.pools import coexistence
from ....theory.pools.coexistence import hubbard_stratonovich, invasion_offset
from ....theory.pools.supports import coordinates, joint_density, probability_of_support
from ...claim import Claim
from ..citing import stated
from . import entry
from .identities import as_derived, between, failing

# Three species, of which the first two survive.
_MATRIX = {f"a{i}{j}": between(-3, -2) if i == j else between(-1, 1) for i, j in product((1, 2, 3), (1, 2))}
_STATE = {"x1": between(0, 1), "x2": between(0, 1), "z3": between(-2, 0), "gamma": between(-1, 1)}
_DETERMINANT = "(a11*a22 - a12*a21)"
_ABSENT = "(z3 - a31*x1 - a32*x2 - gamma)^2"


@entry("servan.s3", "The joint density of x and z, for two survivors of three", covers=("S3",))
def density() -> Claim:
    present = "((a11*x1 + a12*x2 + gamma)^2 + (a21*x1 + a22*x2 + gamma)^2)"
    text = f"abs{_DETERMINANT} / (2*pi)^(3/2) * exp(-{present}/2 - {_ABSENT}/2)"
    return as_derived("Eq. S3", text, joint_density(3, 2), _MATRIX | _STATE)


def _jacobian(text: str) -> Claim:
    derivation = joint_density(3, 2)
    form = (sp.Matrix([sp.symbols("c1:4")]) * derivation.steps[1].result * coordinates(3, 2))[0]
    weights = {name: between(1, 2) for name in ("c1", "c2", "c3", "x1", "x2", "z3")}
    note = "The matrices are compared between two arbitrary vectors."
    return as_derived("Eq. S4", text, derivation, _MATRIX | weights, derived=form, note=note)


@entry("servan.s4", "The Jacobian of the change of variables", covers=("S4",))
def jacobian() -> Claim:
    return _jacobian("-(c1*(a11*x1 + a12*x2) + c2*(a21*x1 + a22*x2) + c3*(a31*x1 + a32*x2)) + c3*z3")


@entry("servan.s4.printed", "The Jacobian of the change of variables, as it reads", covers=("S4",))
def jacobian_printed() -> Claim:
    return failing(
        _jacobian("(c1*(a11*x1 + a12*x2) + c2*(a21*x1 + a22*x2) + c3*(a31*x1 + a32*x2)) + c3*z3"),
        "∂r/∂x is -A, and the text we checked has +A. Only |det Λ| is used, so nothing else is affected.",
    )


@entry("servan.s8", "The same density, centred on ξ", covers=("S5", "S8"))
def centred_density() -> Claim:
    where = {
        "xi1": f"-gamma*(a22 - a12)/{_DETERMINANT}",
        "xi2": f"-gamma*(a11 - a21)/{_DETERMINANT}",
        "G11": "a11^2 + a21^2",
        "G12": "a11*a12 + a21*a22",
        "G22": "a12^2 + a22^2",
    }
    form = "(G11*(x1 - xi1)^2 + 2*G12*(x1 - xi1)*(x2 - xi2) + G22*(x2 - xi2)^2)"
    text = f"abs{_DETERMINANT} / (2*pi)^(3/2) * exp(-{form}/2 - {_ABSENT}/2)"
    return as_derived("Eqs. S5 to S8", text, joint_density(3, 2), _MATRIX | _STATE, where=where)


# Diagonally stable, with competition, predation and no symmetry.
_A = np.array([[-1.0, 0.5, -0.8], [-0.9, -1.2, -0.3], [0.6, -1.1, -0.9]])


def _fixed_pool(rng: np.random.Generator, count: int, point: Point, wanted: frozenset[str]) -> Arrays:
    rates = point["gamma"] + rng.standard_normal((count, len(_A)))
    x, outcomes = solve_many(np.broadcast_to(-_A, (count, *_A.shape)), rates)
    return {"code": np.sign(x) @ 2.0 ** np.arange(len(_A)), "outcome": outcomes}


def _is_support(codes: np.ndarray, point: Point) -> np.ndarray:
    return np.where(np.isnan(codes), np.nan, codes == point["support"])


_FIXED_POOL = Model(
    name="pool-fixed",
    description="Three species with fixed interactions and growth rates N(gamma, 1)",
    size=None,
    parameters=(
        Parameter("gamma", "mean of the growth rates"),
        Parameter("support", "a set of species, as binary digits", low=0, high=7, integer=True, readout=True),
    ),
    observables=(
        Observable(
            "probability", "just those species survive", kind="indicator", source="code", read=_is_support
        ),
    ),
    simulate=_fixed_pool,
    cost=lambda point, wanted: 1e-6,
    memory=lambda point: 1e3,
)


@entry("servan.s9", "The probability of each support, for a matrix with no symmetry", covers=("S9",))
def support() -> Claim:
    def orthant(code: Any, gamma: Any) -> float:
        return probability_of_support(_A, [i for i in range(len(_A)) if int(code) >> i & 1], gamma)

    return stated(
        note=f"A = {_A.tolist()}. The binary digits of `support` say which species survive.",
        model=_FIXED_POOL,
        equation="probability = P",
        where={"P": "orthant_integral(support, gamma)"},
        functions={"orthant_integral": orthant},
        parameters={"gamma": [-0.3, 0.8], "support": list(range(8))},
        over="support",
        rtol=0,
        atol=0.005,
        derivation=joint_density(3, 2),
    )


_EQUAL = {"alpha": between(-5, -2), "mu": between(-1.5, -0.1), "k": between(1, 9, integer=True)}
_SUMS = {"X": between(0.1, 2), "d": between(-2, 2)}


@entry("servan.s12", "The mean abundance under equal competition", covers=("S12",))
def centre() -> Claim:
    parameters = _EQUAL | {"gamma": between(-2, 2)}
    return as_derived("Eq. S12", "-gamma / (alpha + (k - 1)*mu)", coexistence.centre(), parameters)


@entry("servan.s13", "The matrix G, as a quadratic form", covers=("S13",))
def gram() -> Claim:
    text = "(alpha - mu)^2 * X + (k*mu^2 + 2*mu*(alpha - mu)) * d^2"
    return as_derived("Eq. S13", text, coexistence.gram(), _EQUAL | _SUMS, note="X is xᵀx and d is 1ᵀx.")


@entry("servan.s16", "The determinant under equal competition", covers=("S16",))
def determinant() -> Claim:
    text = "abs(alpha - mu)^(k - 1) * abs(alpha + (k - 1)*mu)"
    return as_derived("Eq. S16", text, coexistence.determinant(), _EQUAL)


@entry("servan.s18", "The exponent of the joint density", covers=("S18",))
def joint_exponent() -> Claim:
    text = "-((alpha - mu)^2 * X + (n*mu^2 + 2*mu*(alpha - mu)) * d^2 - 2*mu*d*e + Z) / 2"
    parameters = _EQUAL | _SUMS | {"n": between(9, 20, integer=True), "e": between(-2, 2), "Z": between(0, 2)}
    note = "X is xᵀx, d is 1ᵀx, Z is zᵀz and e is 1ᵀz."
    return as_derived("Eq. S18", text, coexistence.joint_exponent(), parameters, note=note)


_KERNEL = {"b": between(0.1, 3), "c": between(0.5, 3), "d": between(-2, 2), "e": between(-2, 2)}


@entry("servan.s19", "The Hubbard-Stratonovich transformation for competition", covers=("S19",))
def transformation() -> Claim:
    return as_derived("Eq. S19", "exp(-b*d^2/c^2 - d*e/c)", hubbard_stratonovich(-1), _KERNEL)


@entry("servan.s20", "The Hubbard-Stratonovich transformation for mutualism", covers=("S20",))
def other_transformation() -> Claim:
    return as_derived("Eq. S20", "exp(-b*d^2/c^2 + d*e/c)", hubbard_stratonovich(1), _KERNEL)


@entry("servan.s25", "The mean invasion rate v", covers=("S25",))
def offset() -> Claim:
    text = "gamma*(alpha - mu) / (alpha - mu + k*mu) = gamma*s / (k + s)"
    parameters = _EQUAL | {"gamma": between(-2, 2)}
    return as_derived("Eq. S25", text, invasion_offset(), parameters, where={"s": "alpha/mu - 1"})


def _empty_density(second: str, **where: str) -> Claim:
    text = f"exp(-((z1 - gamma)*({second}1 - gamma) + (z2 - gamma)*({second}2 - gamma))/2) / (2*pi)"
    parameters = {"z1": between(-2, 0), "z2": between(-2, 0), "gamma": between(-1, 1)}
    return as_derived("Eq. S28", text, joint_density(2, 0), parameters, where=where)


@entry("servan.s28", "The density of z when no species survives", covers=("S28",))
def empty_density() -> Claim:
    return _empty_density("z")


@entry("servan.s28.printed", "The density of z when no species survives, as it reads", covers=("S28",))
def empty_density_printed() -> Claim:
    return failing(
        _empty_density("x", x1="0", x2="0"),
        "In the text we checked the second factor has x, which is 0 here, in place of z. The integrand of "
        "S29 has the same letter, and its result is right.",
    )


@entry("servan.s83", "A survivor's growth rate is positive under competition", covers=("S83",))
def positive_rate() -> Claim:
    return stated(
        note="`others` is the total abundance of the other survivors.",
        equation="Theta(-row) * Theta(x) = Theta(x)",
        where={"row": "(alpha - mu)*x + mu*(x + others)"},
        assume=["abs(x) > 0"],
        parameters={
            "alpha": _EQUAL["alpha"],
            "mu": _EQUAL["mu"],
            "x": between(-1, 3),
            "others": between(0, 3),
        },
    )


@entry("servan.s84", "The window of an absent species, as a sum of steps", covers=("S84",))
def window() -> Claim:
    return stated(
        equation="Theta(z - mu*d) * Theta(-z) = Theta(z - mu*d) + Theta(-z) - 1",
        parameters={"z": between(-4, 2), "mu": _EQUAL["mu"], "d": between(0.1, 2)},
    )
