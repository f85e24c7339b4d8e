"""Finds the models that a command names: built-in ones, or those of a claim file as FILE or FILE:NAME."""

from fnmatch import fnmatchcase

from ...numerics.model import Model
from ...numerics.registry import models
from ..claim import StatedModel
from ..errors import EcoverifyError, did_you_mean
from ..inputs.claim_file import load_models
from ..model.stated.building import check_given, model_of
from ..model.stated.reading import read_model
from ..problem.cited import stated_table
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
        return [model_of(read_model(stated_table(table))) for table in tables]
    if not (chosen := [model for name, model in models().items() if fnmatchcase(name, pattern)]):
        raise EcoverifyError(f'"{pattern}" matches no model.{did_you_mean(pattern, models())}')
    return chosen


def model_named(target: str, given: tuple[str, ...]) -> Model:
    """`given` are the names of the parameters that have values."""
    if not (tables := _tables(target)):
        return find_model(target)
    if len(tables) > 1:
        listed = ", ".join(table.name for table in tables)
        raise EcoverifyError(f"{target} has several models ({listed}). Name one, as in FILE:{tables[0].name}")
    equations = read_model(stated_table(tables[0]), given)
    check_given(equations, model := model_of(equations), given)
    return model
