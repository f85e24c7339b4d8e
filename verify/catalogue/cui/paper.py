"""Cui, Marsland and Mehta 2021: its equations, and those that hold in every single community."""

from typing import Any

import sympy as sp

from ....theory.consumer_resource import response, susceptibility
from ...claim import Claim
from ...paper import Entry, Paper
from ..citing import stated
from ..found import Found
from . import entry


def _numbered(appendix: str, first: int, last: int) -> tuple[str, ...]:
    return tuple(f"{appendix}{number}" for number in range(first, last + 1))


def _printed(*names: str) -> dict[str, str]:
    return {f"cui.{name}.printed": f"cui.{name}" for name in names}


FINDINGS = (
    Found("Eq. F9 lacks a square", "misprint", _printed("f9"), weight=100, quoted=True),
    Found(
        "Eqs. C20 and C21 have the wrong sign in the denominator",
        "misprint",
        _printed("c21", "c20"),
        weight=80,
        quoted=True,
    ),
    Found(
        "Eqs. C15, C16 and C18 take a species and its resource to survive independently",
        "approximation",
        _printed("c18", "c15", "c16"),
        weight=70,
        quoted=True,
    ),
    Found("Eqs. C23 to C25 leave R₀ out of N₀", "misprint", _printed("c23"), weight=60),
    Found(
        "The determinant in Appendix F.3 has n − 1 for n",
        "misprint",
        _printed("determinant"),
        weight=40,
        quoted=True,
    ),
    Found(
        "The first equation of Appendix I has a spare N, perhaps from text extraction",
        "misprint",
        _printed("quasi-static"),
        weight=25,
    ),
    Found(
        "Eq. 7 gives ν the opposite sign to B9 and F6", "convention", _printed("7"), weight=15, quoted=True
    ),
    Found(
        "Appendix E says positive definite for positive eigenvalues", "convention", _printed("e"), weight=14
    ),
    Found("The peak of |ν| moves from 1.04 to 0.67 once φ_N may vary", "limit", _printed("peak"), weight=6),
    Found(
        "With the identity design, Eq. 6 is still low at σ_c = 2",
        "limit",
        {"cui.6.printed": "cui.6.identity"},
        weight=5,
    ),
)

PAPER = Paper(
    citation="W. Cui, R. Marsland III and P. Mehta, Physical Review E 104, 034416 (2021)",
    url="https://doi.org/10.1103/PhysRevE.104.034416",
    equations=tuple(
        number
        for appendix, last in {"": 8, "A": 2, "B": 9, "C": 28, "D": 2, "E": 1, "F": 10, "I": 11}.items()
        for number in _numbered(appendix, 1, last)
    ),
    definitions={
        "1": "the model with logistic resources",
        "2": "the model with constant resources",
        "A1": "preferences as design plus noise",
        "A2": "the model with supplied resources",
        "B1": "the four susceptibility matrices",
        "F1": "the mean susceptibility χ",
        "F2": "the mean susceptibility ν",
        "I1": "supplied resources with a rate of loss ω",
        "I2": "the susceptibility matrices for supplied resources",
    },
    steps={
        **dict.fromkeys(("B2", "B3", "B4", "B6"), "cui.b7"),
        **dict.fromkeys(_numbered("C", 1, 6), "cui.c14"),
        **dict.fromkeys(("I3", "I4", "I5", "I7"), "cui.i9"),
        "F3": "cui.f4",
    },
    mended={
        "3": "its C is read as the whole matrix of preferences, which Eq. 4 writes with a bar",
        "B8": "its β is read as α",
        "C8": "the sign of z_R is reversed, as C9 to C11 need; its law is the same",
        "F7": "its y is read as the c of Eq. 5",
    },
    partial={
        **dict.fromkeys(("B5", "I6"), "only in its two lines for the resources"),
        "D1": "only to first order in the distance from equilibrium",
        "E1": "only in the leading eigenvalue",
        "F8": "only in its trace",
        "I8": "only in its second column of blocks; I10 and I11 hold the first",
    },
    figures={
        **{f"Fig. {number}": f"cui.fig{number}" for number in (*_numbered("", 1, 4), "A1")},
        **{f"Fig. {number}": "" for number in _numbered("A", 2, 10)},
    },
    remark="The text we checked is the accepted manuscript, extracted by machine.",
)

# Costs are high enough that about a third of the species are lost, and with logistic growth some resources.
_SMALL = {"M": 10, "K": 1.5, "sigma_K": 0.25, "m": 0.9, "sigma_m": 0.1}
_LINEAR = {**_SMALL, "sigma_c": 1.2, "ratio": [0.7, 1.5], "resources": ["constant", "logistic"]}
_SUPPLIED = {**_SMALL, "noise": "uniform", "b": 0.3, "ratio": [0.7, 1.5], "resources": "supplied"}
_PROBED = "Each name stands for xᵀPy, with P the matrix that it spells and x and y random."


def _in_every_draw(source: str, equation: Any, parameters: Any, **options: Any) -> Claim:
    defaults = {"rtol": 1e-5, "atol": 1e-6, "draws": {"min": 16}}
    return stated(
        source=source,
        model="consumer-response",
        equation=equation,
        parameters=parameters,
        statistic="every",
        **defaults | options,
    )


def _spelled(products: Any) -> Any:
    """A sum of matrix products, with each as the observable that measures it."""
    names = {response.Ct: "Ct", response.A**-1: "Ainv", response.W**-1: "Winv"}
    terms = (term.args_cnc() for term in sp.Add.make_args(products))
    return sum(
        sp.Mul(*scale) * sp.Symbol("_".join(names.get(factor, str(factor)) for factor in factors) or "one")
        for scale, factors in terms
    )


def _susceptibility(id: str, title: str, equation: str, step: str = "") -> Entry:
    """`equation` is the solution, and may go on to a line of the linear equations numbered `step`."""
    number = id.split(".")[1].upper()
    supplied = number.startswith("I")

    def build() -> Claim:
        derivation = response.susceptibilities(supplied)
        measured, printed, *_ = equation.split(" = ")
        of, by = measured.lstrip("-").split("_d")
        changes = {"K": response.dK, "m": response.dm, "omega": response.d_omega}
        line = derivation.result[of == "dN"].rhs.subs({d: int(x == by) for x, d in changes.items()})
        derived = _spelled(line) * (-1 if measured.startswith("-") else 1)
        typed = sp.parse_expr(printed, {name: sp.Symbol(name) for name in ("Q", "H")})
        if derived != typed:
            raise ArithmeticError(f"the derivation gives {derived}, and {number} reads {printed}")
        parameters = _SUPPLIED if supplied else _LINEAR
        source = f"Eqs. {number} and {step}" if step else f"Eq. {number}"
        return _in_every_draw(source, equation, parameters, note=_PROBED, derivation=derivation)

    return entry(id, title, covers=(number, step) if step else (number,))(build)


b7 = _susceptibility("cui.b7", "The response of resources to supply", "dR_dK = one - Ct_Ainv_C")
b8_chi = _susceptibility("cui.b8.chi", "The response of species to supply", "dN_dK = Ainv_C")
b8_nu = _susceptibility(
    "cui.b8.nu", "The response of resources to costs", "dR_dm = Ct_Ainv = -Ct_dN_dm", "B5"
)
b9 = _susceptibility("cui.b9", "The response of species to costs", "dN_dm = -Ainv")
i8_R = _susceptibility(
    "cui.i8.resources", "Supplied resources: their response to supply", "dR_dK = Winv - Q_Ct_H_C_Winv"
)
i8_N = _susceptibility(
    "cui.i8.species", "Supplied resources: species' response to supply", "dN_dK = H_C_Winv"
)
i9 = _susceptibility("cui.i9", "Supplied resources: their response to loss", "-dR_domega = Q - Q_Ct_H_C_Q")
i10_chi = _susceptibility(
    "cui.i10.chi", "Supplied resources: species' response to loss", "-dN_domega = H_C_Q"
)
i10_nu = _susceptibility(
    "cui.i10.nu", "Supplied resources: their response to costs", "dR_dm = Q_Ct_H = -Q_Ct_dN_dm", "I6"
)
i11 = _susceptibility("cui.i11", "Supplied resources: species' response to costs", "dN_dm = -H")


@entry("cui.b5", "Extra supply stays with the resources, or goes to the species", covers=("B5",))
def supply_balance() -> Claim:
    return _in_every_draw("Eq. B5", "one = dR_dK + Ct_dN_dK", _LINEAR, note=_PROBED)


@entry("cui.i6", "Supplied resources: the same balance for extra loss", covers=("I6",))
def loss_balance() -> Claim:
    note = f"The line of I6 is divided by W. {_PROBED}"
    return _in_every_draw("Eq. I6", "Q = -dR_domega - Q_Ct_dN_domega", _SUPPLIED, note=note)


_SQUARE = {**_LINEAR, "ratio": 1}


@entry("cui.7.printed", "The susceptibility ν as Eq. 7 reads", covers=("7",))
def trace_as_printed() -> Claim:
    note = (
        "In the text we checked Eq. 7 lacks the minus sign of B9 and F6. A higher cost lowers an abundance."
    )
    return _in_every_draw("Eq. 7", "nu = trace_Ainv/M", _SQUARE, note=note, expect="fail")


@entry("cui.7", "The susceptibility ν is minus the mean inverse eigenvalue", covers=("7", "F6"))
def trace() -> Claim:
    derivation = response.susceptibilities(False)
    return _in_every_draw("Eqs. 7 and F6", "nu = -trace_Ainv/S", _LINEAR, derivation=derivation)


@entry("cui.f4", "The susceptibility χ counts the resources in excess of species", covers=("F4",))
def spare_resources() -> Claim:
    return _in_every_draw(
        "Eq. F4",
        "chi = phi_R - phi_N/gamma",
        _LINEAR,
        where={"gamma": "M/S"},
        # Its line for ν holds only for large pools, and not in every draw.
        derivation=susceptibility.random_design().then("Keep χ", lambda lines: lines[1]),
    )


@entry("cui.3", "With resources at rest, species follow Lotka-Volterra equations", covers=("3", "4", "8"))
def lotka_volterra() -> Claim:
    derivation = response.lotka_volterra()
    return _in_every_draw(
        "Eqs. 3, 4 and 8",
        sp.Eq(sp.Symbol("growth"), _spelled(derivation.result.rhs).subs("m", "m_0")),
        _SQUARE,
        note="We read the C of Eq. 3 as the whole matrix of preferences, which Eq. 4 writes with a bar.",
        derivation=derivation,
    )


@entry("cui.d2", "The community matrix", covers=("D1", "D2"))
def community_matrix() -> Claim:
    note = (
        "D1 holds to first order in the distance from equilibrium, which is D2. i and j are random survivors."
    )
    return _in_every_draw("Eqs. D1 and D2", "J_ij = -N_i*A_ij", _LINEAR, note=note)


@entry("cui.e1", "The community matrix is similar to a symmetric one", covers=("E1",))
def similarity() -> Claim:
    return _in_every_draw("Eq. E1", "J_max = -W_min = -DA_min", _LINEAR)


@entry("cui.e.printed", "DA is positive definite, as Appendix E reads")
def definite_as_printed() -> Claim:
    note = (
        "The second proof of Appendix E calls DA positive definite. DA is not symmetric, and xᵀDAx can be "
        "negative. Its eigenvalues are positive, which is all that stability needs."
    )
    return _in_every_draw("Appendix E", "DA_form_min >= 0", _LINEAR, note=note, expect="fail")


@entry("cui.e", "The eigenvalues of DA are positive")
def positive_eigenvalues() -> Claim:
    note = "The middle term is Ostrowski's bound, which shows why."
    return _in_every_draw("Appendix E", "DA_min >= N_min*A_min >= 0", _LINEAR, note=note, rtol=1e-9, atol=0)


_ONE_SUPPLIED = {**_SUPPLIED, "ratio": 1.5}


@entry("cui.quasi-static.printed", "Growth on supplied resources at rest, as Appendix I reads")
def quasi_static_as_printed() -> Claim:
    note = (
        "In the text we checked, the first equation of Appendix I has a second factor of N_i inside the "
        "bracket. We read its sum as running over the whole fraction. No later equation depends on it."
    )
    return _in_every_draw("Appendix I", "growth = N_0*intake - m_0", _ONE_SUPPLIED, note=note, expect="fail")


@entry("cui.quasi-static", "Growth on supplied resources at rest")
def quasi_static() -> Claim:
    return _in_every_draw("Appendix I", "growth = intake - m_0", _ONE_SUPPLIED)
