"""Makes a Model of a user's own function, so that it gets all that a built-in model gets."""

import glob
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any

from ...numerics.model import Model, Observable, Parameter, Point
from ..errors import EcoverifyError, did_you_mean
from .own_draws import Function, InFile, OwnSimulator, array_name
from .probe import Findings, Probe
from .project import Project
from .shipping import CANNOT_LOAD, pack
from .tasks import WorkerLost, failure
from .workers import Workers


def _locate(simulator: str, base: Path) -> tuple[str, InFile]:
    written, _, function = (part.strip() for part in simulator.rpartition(":"))
    if not written.endswith(".py") or not all(part.isidentifier() for part in function.split(".")):
        raise EcoverifyError(
            f'simulator="{simulator}" must name a Python file and a function: "model.py:draw".'
        )
    file = base / os.path.expanduser(written.replace("\\", "/"))
    if not os.path.isfile(file):
        others = [path.name for path in file.parent.glob("*.py")] if os.path.isdir(file.parent) else []
        raise EcoverifyError(
            f'the simulator\'s file "{written}" does not exist (paths are relative to the claim file).'
            f"{did_you_mean(file.name, others)}"
        )
    try:
        return f"{file.name}:{function}", InFile(Project.around(file.resolve(), base.resolve()), function)
    except OSError as error:
        raise EcoverifyError(f'cannot read the simulator\'s file "{written}" ({error.strerror}).') from None


def _dependencies(depends: Sequence[str | Path], base: Path) -> set[Path]:
    files = set()
    for entry in [depends] if isinstance(depends, str | Path) else depends:
        names = (
            [entry] if os.path.exists(base / entry) else glob.glob(str(entry), root_dir=base, recursive=True)
        )
        if not names:
            raise EcoverifyError(
                f'depends: no file matches "{entry}" (paths are relative to the claim file).'
            )
        for path in (base / name for name in names):
            inside = path.rglob("*") if path.is_dir() else [path]
            files |= {file.resolve() for file in inside if file.is_file() and file.suffix != ".pyc"}
    return files


def _probe(name: str, target: InFile | Function, point: Point) -> Findings:
    """In a worker if possible, so that a simulator that crashes cannot take the run with it."""
    probe, answer = Probe(dict(point)), CANNOT_LOAD
    if packed := pack(target):
        workers = Workers(1)
        try:
            for attempt in range(workers.attempts, 0, -1):
                future: Future[list[Any]] = Future()
                workers.submit(packed, probe, future)
                try:
                    (answer,) = future.result()
                    break
                except WorkerLost as lost:
                    if attempt == 1:
                        answer = lost.reason
        finally:
            workers.close(interrupted=False)
    if isinstance(answer, str) and answer.startswith(CANNOT_LOAD):
        (answer,) = probe.perform(target)
    if isinstance(answer, str):
        raise failure(name, point, answer)
    return answer


def _name(function: Function) -> str:
    while isinstance(function, partial):
        function = function.func
    return getattr(function, "__name__", type(function).__name__)


def _cost(size: str | None, draws_a_vector: bool, point: Point, wanted: frozenset[str]) -> float:
    """That of dense linear algebra, or of a pass over a vector. The real cost must not be timed."""
    n = point[size] if size else 0
    return 50e-6 + (0.2e-6 * n if draws_a_vector else 1e-3 * (n / 128) ** 2.5)


def model_from_simulator(
    simulator: str | Callable[..., Any],
    *,
    base: Path,
    point: Point,
    parameters: Sequence[str],
    size: str | None,
    depends: Sequence[str | Path] = (),
) -> Model:
    """The model of `function(rng, **parameters) -> dict`, given as itself or as "file.py:function".

    Paths are relative to `base`. Its observables are those of a trial draw at `point`, whose size must be
    finite. Only a file's draws are cached on disk: nothing tells what a live function depends on.
    """
    if isinstance(simulator, str):
        name, target = _locate(simulator, base)
    elif callable(simulator):
        name, target = _name(simulator), simulator
    else:
        raise EcoverifyError(f'simulator={simulator!r} must be a function, or text such as "model.py:draw".')
    if size is not None and size not in parameters:
        raise EcoverifyError(f'size="{size}" is not one of the parameters.{did_you_mean(size, parameters)}')
    files = _dependencies(depends, base)
    values = {key: point[key] for key in parameters}
    if size and isinstance(values[size], float) and values[size].is_integer():
        values[size] = int(values[size])
    found = _probe(name, target, values)

    kinds = tuple(found.kinds.items())
    version, fingerprint, tracked = id(target), None, frozenset[Path]()
    if isinstance(target, InFile) and found.project:
        target = InFile(found.project, target.name)
        found.project.imports()
        found.project.watch(files | found.files)
        fingerprint = found.project.fingerprint(repr((target.name, kinds)))
        version = found.project.content()
        tracked = frozenset(file.path for file in (*found.project.sources.values(), *found.project.data))
    n = values[size] if size else 0
    return Model(
        name=name,
        description="Your own simulator",
        size=size,
        parameters=tuple(
            Parameter(key, "the size", low=1, integer=True) if key == size else Parameter(key, "a parameter")
            for key in parameters
        ),
        observables=tuple(
            Observable(key, f"as returned by {name}", kind=kind, source=array_name(key))
            for key, kind in kinds
        ),
        simulate=OwnSimulator(
            name, version, kinds, target, found.integers, found.unseeded, fingerprint, tracked
        ),
        cost=partial(_cost, size, n / 2 <= found.random_numbers < n * n / 3),
        memory=lambda point: 8.0 * point[size] if size else 0.0,
    )
