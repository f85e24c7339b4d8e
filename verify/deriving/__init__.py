"""Derives a result for a model or an expression of one's own, and checks it by an independent computation."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import sympy as sp

from ..checking.checker import Checker
from ..claim import StatedModel
from ..problem.sympy_input import as_text, plain_value
from ..report.derivations.derive_output import Derived
from ..settings import Settings
from .request import Request
from .stopping import answer_within


def derive(
    expression: str | PathLike[str] | StatedModel | sp.Basic,
    matrices: Mapping[str, str] | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    model: str | None = None,
    critical: str | None = None,
    large: str | None = None,
    stationary: str | Sequence[str] | None = None,
    exact: bool = False,
    series: str | None = None,
    order: int | None = None,
    max_time: float | None = None,
    seed: int = 0,
    alpha: float = 1e-3,
    jobs: int | None = None,
    cache: bool = True,
    scheduler: str | None = None,
) -> Derived:
    """Cavity equations, a saddle point, or the limit of an expression in random matrices.

    - A `StatedModel`, or the path of a claim file or paper, gives its cavity equations. `model` chooses among
      several, and `critical` names a parameter whose value at the loss of stability is wanted.
    - A sum or an integral with `large` is expanded about its saddle point, to `order` in 1/n. A function with
      `stationary`, the names of its variables, gives the conditions for it to be stationary.
    - Otherwise `matrices` gives each one's ensemble, as in {"X": "iid(n, c*n)"}. `series` names a parameter
      in which to expand traces, up to `order`, and `exact` keeps the size finite.

    An expression is text, LaTeX or SymPy, and a name may be a symbol.
    With `at`, a value for every parameter, the result is evaluated there and checked. Bad input raises
    `EcoverifyError`, and so does algebra that takes over `max_time` processor seconds (default 60): that
    error's `derivation` has the steps that were finished.
    """
    settings = Settings(seed=seed, alpha=alpha)
    checker = Checker(settings=settings, jobs=jobs, cache=cache, scheduler=scheduler, max_time=max_time)
    request = Request(
        subject=as_text(expression) if isinstance(expression, sp.Basic) else expression,
        matrices={str(name): law for name, law in matrices.items()}
        if isinstance(matrices, Mapping)
        else matrices or {},
        at=at,
        model=model,
        critical=plain_value(critical),
        large=plain_value(large),
        stationary=plain_value(stationary),
        exact=exact,
        series=plain_value(series),
        order=order,
    )
    found = answer_within(request, max_time)
    return found.checked(checker) if found.checked else found.derived
