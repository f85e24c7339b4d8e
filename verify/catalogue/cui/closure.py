"""Beyond Cui, Marsland and Mehta 2021: the cavity equations closed, so that the parameters predict all."""

from functools import lru_cache
from math import inf
from typing import Any

import sympy as sp

from ....theory.consumer_resource import closure, equations
from ...claim import Claim
from ...paper import Entry
from ..citing import stated
from . import entry
from .cavity import AT_ONE_SIZE, VARIED, simulated

_ARGUMENTS = ("sigma_c", "ratio", "mu", "K", "sigma_K", "m", "sigma_m")
_FIELDS = ("g_0", "h_0", "a", "b", "s_N", "s_R")
_NAMES = {
    "phi_N": "the fraction of species that survive",
    "phi_R": "the fraction of resources that persist",
    "phi_both": "the chance that a species and its own resource both survive",
    "mean_N": "the mean abundance",
    "q_N": "the mean square abundance",
    "mean_R": "the mean level of the resources",
    "q_R": "the mean square level of the resources",
    "chi": "the susceptibility χ",
    "nu": "the susceptibility ν",
}
_MEANING = (
    "Without its partner, a species grows at g − aN and a resource at h − b_R R. The fields g and h are "
    "normal, with means g_0 and h_0 and standard deviations s_N and s_R."
)
_SOLVED = "They solve the six equations that cui.cavity.constant.phi_N and cui.cavity.logistic.phi_N state."


@lru_cache(maxsize=1024)
def _solution(design: str, resources: str, *values: float) -> closure.Solution:
    return closure.solve(**dict(zip(_ARGUMENTS, values, strict=True)), design=design, resources=resources)


def _solved(names: tuple[str, ...], design: str, resources: str) -> dict[str, Any]:
    """For each name, the function `solved_name` of _ARGUMENTS: what the solver gives."""

    def reading(name: str) -> Any:
        return lambda *values: float(getattr(_solution(design, resources, *map(float, values)), name))

    return {f"solved_{name}": reading(name) for name in names}


def _call(name: str) -> Any:
    return sp.Function(f"solved_{name}")(*sp.symbols(_ARGUMENTS))


def _averages(design: str, resources: str, ratio: float) -> Any:
    species = sp.S.One if ratio == 1 else equations.ratio
    paired = sp.S.Zero if design == "none" else species if ratio < 1 else sp.S.One
    return equations.averages(resources, paired, species)


def _definitions(derivation: Any, resources: str, *lines: Any, solved: bool = False) -> dict[Any, Any]:
    """Those that `lines` need. With `solved`, the fields are among them, as the solver gives them."""
    known = {name: derivation.result[sp.Symbol(str(of))] for of, name in equations.PREDICTED.items()}
    known |= equations.fields(resources)[0]
    known |= {getattr(equations, name): _call(name) for name in _FIELDS if solved}
    # Each uses only later ones.
    needed = {}
    for name, value in known.items():
        if any(line.has(name) for line in (*lines, *needed.values())):
            needed[name] = value
    functions = equations.moment_functions().items()
    return needed | {f: value for f, value in functions if sp.Tuple(*lines, *needed.values()).has(f.func)}


def _claim(source: str, equation: Any, parameters: Any, renamed: Any = None, **keys: Any) -> Claim:
    """A simulated claim. `renamed` gives expressions to write for some of the names in it."""
    # In the model, b is the width of uniform noise.
    names = {"b": sp.Symbol("b_R"), **(renamed or {})}

    def written(line: Any) -> Any:
        return line.xreplace({s: names[s.name] for s in line.atoms(sp.Symbol) if s.name in names})

    for key in keys.keys() & {"where", "unknowns"}:
        keys[key] = {str(written(name)): written(value) for name, value in keys[key].items()}
    if "b" in parameters:
        keys["derivation"] = keys["derivation"].then(
            "Write b_R for b, which here is the width of the noise",
            lambda lines: {name: written(line) for name, line in lines.items()},
        )
    system = [written(line) for line in keys.pop("system", ())]
    return simulated(source, written(equation), parameters, system=system, **keys)


def closed(
    source: str, observable: str, parameters: dict[str, Any], *, stated: bool = False, **options: Any
) -> Claim:
    """`observable` against its cavity formula, in fields that the solver supplies.

    If `stated`, the claim solves the six equations itself, and the solver supplies only the starting guess.
    One claim of each setting does, since the mutants of the equations would be the same in the others.
    """
    design, resources = parameters.get("design", "identity"), parameters.get("resources", "constant")
    derivation = _averages(design, resources, parameters.get("ratio", 1))
    equation = sp.Eq(sp.Symbol(observable), derivation.result[sp.Symbol(observable)], evaluate=False)
    system = equations.fields(resources)[1] if stated else ()
    notes = _MEANING, _SOLVED * (not stated), AT_ONE_SIZE * (parameters["M"] != inf)
    return _claim(
        source,
        equation,
        parameters,
        where=_definitions(derivation, resources, equation, *system, solved=not stated),
        unknowns={sp.Symbol(name): _call(name) for name in _FIELDS if stated},
        system=system,
        functions=_solved(_FIELDS, design, resources),
        derivation=derivation,
        **{"note": " ".join(filter(None, notes))} | options,
    )


def _closed(id: str, title: str, observable: str, parameters: dict[str, Any], **options: Any) -> Entry:
    return entry(id, title)(lambda: closed("Appendix C, closed", observable, parameters, **options))


def _family(name: str, setting: str, observables: str, parameters: dict[str, Any]) -> list[Entry]:
    return [
        _closed(f"cui.cavity.{name}.{x}", f"{setting}: {_NAMES[x]}", x, parameters, stated=x == "phi_N")
        for x in observables.split()
    ]


phi_N, mean_N, q_N, mean_R, q_R, chi, nu = _family(
    "constant",
    "Constant resources",
    "phi_N mean_N q_N mean_R q_R chi nu",
    {**VARIED, "M": 128, "sigma_c": [0.5, 1.5]},
)
l_phi_N, l_phi_R, l_phi_both, l_mean_N, l_q_N, l_mean_R, l_q_R, l_chi, l_nu = _family(
    "logistic",
    "Logistic resources",
    " ".join(_NAMES),
    {**VARIED, "M": 256, "resources": "logistic", "sigma_c": 1.2, "ratio": 0.5},
)
crowded_phi_N, crowded_mean_N, crowded_mean_R = _family(
    "crowded",
    "Twice as many species as resources",
    "phi_N mean_N mean_R",
    {**VARIED, "M": 100, "sigma_c": 1.2, "ratio": 2},
)
_RANDOM = {**VARIED, "M": 128, "design": "none", "sigma_c": 1.5, "ratio": 0.5}
random_phi_N, random_mean_N, random_q_R = _family("random", "No design", "phi_N mean_N q_R", _RANDOM)
(random_both,) = _family("random", "No design", "phi_both", {**_RANDOM, "resources": "logistic"})

constant_sweep = _closed(
    "cui.cavity.constant.sweep",
    "Constant resources: survival at the paper's parameters, for σ_c from 0 to 10",
    "phi_N",
    {"M": 128, "sigma_c": [0, 0.25, 0.5, 0.75, 1, 2, 4, 10]},
)


@entry(
    "cui.cavity.logistic.sweep",
    "Logistic resources: survival at the paper's parameters, for σ_c from 0 to 10",
)
def logistic_sweep() -> Claim:
    derivation = _averages("identity", "logistic", 1)
    equation = sp.Eq(sp.Symbol("phi_N"), 1 - derivation.result[sp.Symbol("extinct")], evaluate=False)
    return _claim(
        "Appendix C, closed",
        equation,
        {"M": 128, "resources": "logistic", "sigma_c": [0, 0.5, 1, 2, 10]},
        where=_definitions(derivation, "logistic", equation, solved=True),
        functions=_solved(_FIELDS, "identity", "logistic"),
        note=f"{_MEANING} {_SOLVED} {AT_ONE_SIZE}",
        derivation=derivation,
    )


limit = _closed(
    "cui.cavity.limit",
    "Survival as M → ∞, at the paper's parameters",
    "phi_N",
    {"M": inf, "sigma_c": 0.8},
    sizes=(16, 32, 64, 128),
)
_M, _b, _p = sp.symbols("M b p")
uniform = _closed(
    "cui.cavity.uniform",
    "Uniform noise acts as normal noise of the same mean and variance",
    "phi_N",
    {"M": 100, "noise": "uniform", "b": [0.1, 0.4]},
    renamed={"sigma_c": _b * sp.sqrt(_M / 12), "mu": _b * _M / 2},
)
bernoulli = _closed(
    "cui.cavity.bernoulli",
    "Bernoulli noise acts as normal noise of the same mean and variance",
    "phi_N",
    {"M": 100, "noise": "bernoulli", "p": [0.1, 0.5]},
    renamed={"sigma_c": sp.sqrt(_M * _p * (1 - _p)), "mu": _p * _M},
)


def _solver(design: str, resources: str, ratio: float) -> Entry:
    def build() -> Claim:
        derivation = _averages(design, resources, ratio)
        lines: list[Any] = [
            sp.Eq(_call(name), derivation.result[sp.Symbol(name)], evaluate=False) for name in _NAMES
        ]
        lines += equations.fields(resources)[1]
        misfit = sp.Add(*((line.lhs / line.rhs - 1) ** 2 for line in lines))
        where = _definitions(derivation, resources, misfit, solved=True)
        return stated(
            source="Appendix C, closed",
            note="The sum is of the squared relative errors in the nine averages and the six equations.",
            equation=sp.Eq(misfit, 0, evaluate=False),
            where={str(name): value for name, value in where.items()},
            functions=_solved((*_NAMES, *_FIELDS), design, resources),
            parameters={**VARIED, "sigma_c": 1.2, "ratio": ratio},
            atol=1e-14,
            derivation=derivation,
        )

    setting = f"{resources} resources and {'no' if design == 'none' else 'the identity'} design"
    return entry(f"cui.solver.{resources}.{design}", f"The solver meets the equations: {setting}")(build)


solver_constant = _solver("identity", "constant", 2)
solver_logistic = _solver("identity", "logistic", 0.5)
solver_random = _solver("none", "logistic", 0.5)
