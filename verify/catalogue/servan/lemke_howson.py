"""The Lemke-Howson algorithm: the worked example, tableau by tableau, and random pools."""

from typing import Any

import sympy as sp

from ....theory.pools.tableaux import pivoting
from ...claim import Claim
from ...paper import Entry
from ..citing import stated
from . import entry
from .identities import as_derived, between

_NOTE = "The rows are added with arbitrary weights a, b and c."


def _path() -> Any:
    return pivoting(((-2, 1), (1, -2)), (-1, 3))


def _compared(place: str, rows: Any, printed: Any) -> Claim:
    derived = sp.Add(*(sp.Symbol(weight) * row for weight, row in zip("abc", rows, strict=True)))
    text = " + ".join(f"{weight}*({row})" for weight, row in zip("abc", printed, strict=True))
    parameters = {name: between(-1, 1) for name in sorted(map(str, derived.free_symbols))}
    return as_derived(place, text, _path(), parameters, derived=derived, note=_NOTE)


@entry("servan.s100", "The payoff matrix of the worked example", covers=("S100",))
def payoffs() -> Claim:
    rows = _path().steps[1].result * sp.Matrix(sp.symbols("z1:4"))
    return _compared("Eq. S100", rows, ("z1 + 4*z2 + 2*z3", "4*z1 + z2 + 6*z3", "3*z1 + 3*z2 + 3*z3"))


def _tableau(pivots: int, **printed: str) -> Entry:
    number = f"S{101 + pivots}"

    def build() -> Claim:
        solved = {str(row.lhs): row.rhs for row in _path().steps[2 + pivots].result}
        return _compared(f"Eq. {number}", [solved[name] for name in printed], printed.values())

    title = f"Tableau {pivots + 1} of the worked example"
    return entry(f"servan.{number.lower()}", title, covers=(number,))(build)


s101 = _tableau(0, r1="1 - z1 - 4*z2 - 2*z3", r2="1 - 4*z1 - z2 - 6*z3", r3="1 - 3*z1 - 3*z2 - 3*z3")
s102 = _tableau(
    1,
    r1="2/3 + 1/3*z1 - 11/3*z2 + 1/3*r2",
    z3="1/6 - 4/6*z1 - 1/6*z2 - 1/6*r2",
    r3="1/2 - z1 - 5/2*z2 + 1/2*r2",
)
s103 = _tableau(
    2,
    z2="2/11 + 1/11*z1 - 3/11*r1 + 1/11*r2",
    z3="3/22 - 15/22*z1 + 1/22*r1 - 2/11*r2",
    r3="1/22 - 27/22*z1 + 15/22*r1 + 3/11*r2",
)
s104 = _tableau(
    3,
    z1="1/27 + 15/27*r1 + 2/9*r2 - 22/27*r3",
    z2="5/27 - 6/27*r1 + 1/9*r2 - 2/27*r3",
    z3="1/9 - 1/3*r1 - 1/3*r2 + 15/27*r3",
)


@entry("servan.nash", "The Nash equilibrium of the worked example")
def nash() -> Claim:
    return _compared("section S8.1", _path().result, ("1/9", "5/9", "3/9"))


@entry("servan.lemke-howson", "Lemke-Howson finds the equilibrium that no absent species can invade")
def random_pools() -> Claim:
    return stated(
        source="section S8.1",
        model="pool-symmetric",
        equation="lemke_howson_total = total_abundance",
        parameters={"n": [3, 20], "rho": [-1, 0, 0.8]},
        statistic="every",
        rtol=1e-7,
        atol=1e-9,
        derivation=_path(),
    )
