"""Makes a model of anything that a claim can name, and of a claim file's table as FILE or FILE:NAME."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from ...numerics.model import Model, Point
from ...numerics.registry import models
from ..claim import StatedModel
from ..errors import EcoverifyError, did_you_mean
from ..inputs.claim_file import load_models
from ..sampling.points import find_model


def _tables(target: str) -> list[StatedModel] | None:
    """None if the target names no claim file."""
    file, _, pattern = (target, "", "*") if target.lower().endswith(".toml") else target.rpartition(":")
    if not file.lower().endswith(".toml"):
        return None
    if not (tables := load_models(file)):
        raise EcoverifyError(f"{file}: there is no model in this file. Start one with a line [model.NAME].")
    if not (chosen := [table for name, table in tables.items() if fnmatchcase(name, pattern)]):
        raise EcoverifyError(f'{file}: there is no model "{pattern}".{did_you_mean(pattern, tables)}')
    return chosen


def models_matching(pattern: str) -> list[Model]:
    if tables := _tables(pattern):
        return [_stated(table) for table in tables]
    if not (chosen := [model for name, model in models().items() if fnmatchcase(name, pattern)]):
        raise EcoverifyError(f'"{pattern}" matches no model.{did_you_mean(pattern, models())}')
    return chosen


def _stated(table: StatedModel, given: tuple[str, ...] | None = None) -> Model:
    """`given` are the parameters that have values, if it is to be run."""
    from ..model.stated.building import check_given, model_of
    from ..model.stated.reading import read_model
    from ..problem.cited import stated_table

    model = model_of(equations := read_model(stated_table(table), given or ()))
    if given is not None:
        check_given(equations, model, given)
    return model


def _of_matrices(matrices: Mapping[str, str], expressions: Sequence[str] | None, point: Point) -> Model:
    from ...theory.random_matrices.quantity import parameters_of
    from ..problem.matrices.derive_input import read_expression
    from ..problem.matrices.for_simulator import simulating

    if not expressions:
        raise EcoverifyError('say what to measure of the matrices, as in observables=["tr(W^2)/n"]')
    read = {text: read_expression(text, matrices, point) for text in expressions}
    for text in (text for text, ((kind, _), _) in read.items() if kind == "spectrum"):
        raise EcoverifyError(f'"{text}" is a matrix. Measure a number, such as its trace or lambda_max')
    used = [ensembles for _, ensembles in read.values()]
    ensembles = replace(used[0], laws={m: law for each in used for m, law in each.laws.items()})
    measures = {text: measure for text, (measure, _) in read.items()}
    needed = {each.name for _, found in measures.values() for each in parameters_of(found, ensembles)}
    return simulating(ensembles, measures, [*sorted(needed), ensembles.size.name])


def _is_a_simulator(source: Any) -> bool:
    if isinstance(source, str):
        return source.rpartition(":")[0].endswith(".py") or source.endswith(".py")
    return callable(source) or isinstance(source, list | tuple)


def model_for(
    source: Any, corners: Sequence[Point], observables: Sequence[str] | None, batch: str | None
) -> Model:
    """`corners` are the ends of the grid, at which a user's simulator is tried."""
    source, given = fspath(source) if isinstance(source, PathLike) else source, tuple(corners[0])
    if _is_a_simulator(source):
        from ..sampling.own_simulators.as_model import model_from_simulator

        return model_from_simulator(
            source, base=Path(), point=corners[0], parameters=given, size=None, corners=corners, batch=batch
        )
    if batch is not None:
        raise EcoverifyError(f'batch="{batch}" is for a function of your own')
    if isinstance(source, Model):
        return source
    if isinstance(source, StatedModel):
        return _stated(source, given)
    if isinstance(source, Mapping):
        return _of_matrices(source, observables, corners[0])
    if not (isinstance(source, str) and (tables := _tables(source))):
        return find_model(source)
    if len(tables) > 1:
        listed = ", ".join(table.name for table in tables)
        raise EcoverifyError(f"{source} has several models ({listed}). Name one, as in FILE:{tables[0].name}")
    return _stated(tables[0], given)
