"""The reference pages, and what they promise of each result."""

import runpy
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

from ecoverify.theory.typesetting.steps import formulas_in

SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / ".ci" / "reference.py"))
DERIVATIONS = {
    "lotka_volterra.neumann": {"series": ("variance", 4), "term": ("mean", 2)},
    "lotka_volterra.cavity": dict.fromkeys(("closure", "cavity_solution", "cavity_stability_bound"), ()),
    "consumer_resource.closure": {"closure": ("constant",)},
    "spectra.stieltjes": {"cubic": (), "edges": (), "moment": (2,)},
    "pools.saddle_point": {"exponent": (), "conditions": ()},
}


@pytest.mark.parametrize("name", SCRIPT["PAGES"])
def test_the_page_is_that_of_the_source(name):
    written = (SCRIPT["FOLDER"] / name).read_text("utf-8")
    assert written == SCRIPT["page"](name), "Run: python .ci/reference.py"


@pytest.mark.parametrize(
    ("module", "name"), [(module, name) for module, own in DERIVATIONS.items() for name in own]
)
def test_a_result_lambdifies_evaluates_and_is_typeset(module, name):
    derivation = getattr(import_module(f"ecoverify.theory.{module}"), name)(*DERIVATIONS[module][name])
    for formula in formulas_in(derivation.result):
        side = formula.lhs - formula.rhs if formula.is_Relational else formula
        symbols = sorted(side.free_symbols, key=str)
        values = np.linspace(0.3, 0.7, len(symbols))
        exact = side.xreplace(dict(zip(symbols, map(sp.Float, values), strict=True))).evalf()
        assert sp.lambdify(symbols, side)(*values) == pytest.approx(complex(exact))
        assert sp.latex(formula)
    assert derivation.latex().count(r"\item") == len(derivation.steps)
    assert derivation._repr_markdown_().count("$$") >= 2 * len(derivation.steps)


@pytest.mark.parametrize(
    ("module", "name", "arguments", "words"),
    [
        ("lotka_volterra.neumann", "series", ("mean", -1), "order=-1 must be a whole number"),
        ("lotka_volterra.neumann", "series", ("mean", 2.5), "order=2.5 must be a whole number"),
        ("lotka_volterra.neumann", "series", ("variance", 60), "order=60 is past the limit of 16"),
        ("lotka_volterra.neumann", "term", ("mean", 18), "order=18 is past the limit of 16"),
        ("spectra.stieltjes", "moment", (-1,), "order=-1 must be a whole number"),
        ("consumer_resource.closure", "closure", ("logistc",), "must be one of constant, logistic"),
    ],
)
def test_a_bad_argument_is_refused_at_once(module, name, arguments, words):
    with pytest.raises(ValueError, match=words):
        getattr(import_module(f"ecoverify.theory.{module}"), name)(*arguments).latex()
