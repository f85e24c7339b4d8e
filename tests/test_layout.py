"""The two sides must stay independent, or their agreement proves nothing."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
RANDOM = ("random", "secrets", "hypothesis", "numpy.random", "sympy.stats.sample", "os.urandom")
FORBIDDEN = {
    "theory": ("ecoverify.numerics", "ecoverify.verify", "numerics", "verify", "importlib", *RANDOM),
    "numerics": ("ecoverify.theory", "ecoverify.verify", "theory", "verify", "sympy"),
}
DRAWS = {"random", "rvs", "rand", "randMatrix", "default_rng"}


def uses(source, package):
    """The full name of each thing that `source` imports, and each attribute that it reads."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Attribute):
            yield f".{node.attr}"


def breaches(source, layer, folders=()):
    return [
        name
        for name in uses(source, ".".join(("ecoverify", layer, *folders)))
        if any(f"{name}.".startswith(f"{banned}.") for banned in FORBIDDEN[layer])
        or (layer == "theory" and name.rpartition(".")[2] in DRAWS)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("layer", FORBIDDEN)
def test_a_layer_imports_only_what_it_may(layer):
    found = {
        str(path): breaches(path.read_text("utf-8"), layer, path.relative_to(ROOT / layer).parent.parts)
        for path in (ROOT / layer).rglob("*.py")
    }
    assert len(found) > 5
    assert {name: names for name, names in found.items() if names} == {}


@pytest.mark.parametrize(
    ("layer", "source"),
    [
        ("theory", "from ..numerics.ensembles import normal"),
        ("theory", "from .. import numerics"),
        ("theory", "import numpy as np\nnp.random.normal()"),
        ("theory", "from numpy import random"),
        ("numerics", "def f():\n    import sympy.abc"),
        ("numerics", "from ecoverify.theory import wick"),
    ],
)
def test_a_breach_would_be_seen(layer, source):
    assert breaches(source, layer)


def test_only_the_problem_layer_reads_the_keys_of_a_claim():
    """Between preparing a claim and reporting on it, a claim is only handed on."""
    read = {
        f"{path.relative_to(ROOT)}: {key}"
        for layer in ("manuscripts", "simulations", "steps", "search", "statistics", "sampling")
        for path in (ROOT / "verify" / layer).rglob("*.py")
        for key in re.findall(r"\bclaim\.[a-z]\w*", path.read_text("utf-8"))
    }
    assert read == set()
