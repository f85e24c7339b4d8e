"""Every public formula of theory/ is used in stating or evaluating some claim of the catalogue."""

import inspect
import pkgutil
import subprocess
import sys
from contextlib import suppress
from functools import wraps
from importlib import import_module

import pytest

from ecoverify import theory

# These record, compile and derive formulas, and hold none.
MACHINERY = {"typesetting", "derivation", "evaluator", "grids", "moved", "random_matrices"}


def public_formulas(module):
    """What a module exports, less its classes and symbols."""
    own = [n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__]
    for name in getattr(module, "__all__", [name for name in own if not name.startswith("_")]):
        value = getattr(module, name)
        if callable(value) and not inspect.isclass(value):
            yield f"{module.__name__.rpartition('.')[2]}.{name}", value


def formulas_without_a_claim():
    names = [found.name for found in pkgutil.walk_packages(theory.__path__, "ecoverify.theory.")]
    modules = [import_module(name) for name in names if MACHINERY.isdisjoint(name.split("."))]
    unused = {id(value): (name, value) for module in modules for name, value in public_formulas(module)}

    def recording(formula):
        @wraps(formula)
        def call(*arguments, **keywords):
            unused.pop(id(formula), None)
            return formula(*arguments, **keywords)

        if hasattr(formula, "mp"):
            call.mp = formula.mp
        return call

    wrapped = {key: recording(value) for key, (_, value) in unused.items()}
    for module in modules:
        vars(module).update({n: wrapped[id(v)] for n, v in vars(module).items() if id(v) in wrapped})

    from ecoverify.verify.catalogue import entries
    from ecoverify.verify.problem.formula import numbers_of
    from ecoverify.verify.problem.prepare import prepare
    from ecoverify.verify.problem.scope import Undefined

    for entry in entries():
        problem = prepare(entry.claim())
        mathematics = problem.mathematics
        for point in problem.space.landmarks(2) if problem.claim.functions else ():
            measured = dict.fromkeys(mathematics.scope.observables, 0.5)
            for side in filter(None, (*mathematics.relation.sides, mathematics.branch)):
                with suppress(Undefined):
                    mathematics.scope.value(side, numbers_of({**measured, **problem.defaults, **point}))
    return sorted(name for name, _ in unused.values())


@pytest.mark.slow
def test_every_public_formula_has_a_claim():
    # In a process of its own: a derivation that another test has cached would hide those it calls.
    done = subprocess.run([sys.executable, __file__], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.split() == ["claimless:", "neumann.planted"]


if __name__ == "__main__":
    # A formula with no claim, to show that the search can find one.
    from ecoverify.theory.lotka_volterra import neumann

    neumann.planted = lambda: None
    neumann.__all__.append("planted")
    print("claimless:", *formulas_without_a_claim())
