"""Makes a Model of a user's own function, so that it gets all that a built-in model gets."""

import glob
import os
import re
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from math import inf
from pathlib import Path
from typing import Any

from ....numerics.model import Model, Observable, Parameter, Point
from ...errors import EcoverifyError, did_you_mean
from ..cache.code_digest import code_digest
from ..shipping import Packed, pack
from ..tasks import WorkerLost, failure
from ..workers.local import dismiss, perform_apart
from .calling import Function, InFile, OwnSimulator, array_name
from .probe import Findings, Probe
from .project import Project

_OCCASION: ContextVar[str] = ContextVar("occasion", default="")
_LOST_FILE = re.compile("NotFoundError|OSError|CalledProcessError|No such file")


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
        file.open("rb").close()
    except OSError as error:
        raise EcoverifyError(f'cannot read the simulator\'s file "{written}" ({error.strerror}).') from None
    project = Project(file.resolve(), base.resolve(), Path.cwd(), _OCCASION.get())
    return f"{file.name}:{function}", InFile(project, function)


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


@contextmanager
def sharing_trials() -> Iterator[None]:
    """Inside, a project is imported once for all its claims. It is kept no longer, since it may be edited."""
    token = _OCCASION.set(occasion := _OCCASION.get() or uuid.uuid4().hex)
    try:
        yield
    finally:
        _OCCASION.reset(token)
        if not _OCCASION.get():
            dismiss(lambda worker: occasion in str(worker.home))


def _in_a_worker(probe: Probe, packed: Packed | None) -> Findings | str:
    """So that a simulator that crashes cannot take the run with it."""
    try:
        return perform_apart(packed, probe)[0] if packed else "it cannot be sent to a worker"
    except WorkerLost:
        if not (probe.corners or probe.sizes):
            raise
    # If the crash was at another point, the draws there will name it.
    return _in_a_worker(Probe(probe.point, probe.size), packed)


def _try_file(probe: Probe, target: InFile) -> tuple[InFile, Findings | str]:
    """In the working folder, or else in the one where it finds its files."""
    project = target.project
    for folder in dict.fromkeys([project.folder, project.file.parent, project.base]):
        target = InFile(replace(project, folder=folder), target.name)
        answer = _in_a_worker(probe, pack(target))
        if not (isinstance(answer, str) and _LOST_FILE.search(answer)):
            break
    return target, answer  # pyright: ignore[reportPossiblyUnboundVariable]


def _name(function: Function) -> str:
    while isinstance(function, partial):
        function = function.func
    return getattr(function, "__name__", type(function).__name__)


@sharing_trials()
def model_from_simulator(
    simulator: str | Callable[..., Any],
    *,
    base: Path,
    point: Point,
    parameters: Sequence[str],
    size: str | None,
    depends: Sequence[str | Path] = (),
    sizes: Sequence[float] = (),
    corners: Sequence[Point] = (),
) -> Model:
    """The model of `function(rng, **parameters) -> dict`, given as itself or as "file.py:function".

    Paths are relative to `base`. Its observables are those of a trial draw at `point`, whose size must be
    finite. Its cost is counted at the `corners` of the claim's ranges, where an infinite size stands for a
    ladder that starts with `sizes`. Only a file's draws are cached on disk: nothing tells what a live
    function depends on.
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
    # Each corner is tried at the trial's size, and the sizes at the trial's corner.
    others = [{key: values[key] if key == size else each[key] for key in parameters} for each in corners]
    others = [each for index, each in enumerate(others) if each not in (values, *others[:index])]
    stated = {each[size] for each in corners} if size else set()
    steps = [*(sizes or Model.sizes), inf] if inf in stated else sorted(map(int, stated))
    steps = steps[steps.index(values[size]) :] if size and values[size] in steps else []
    probe = Probe(values, size, tuple(others), tuple(steps))
    travels = True
    try:
        if isinstance(target, InFile):
            target, found = _try_file(probe, target)
        elif isinstance(found := _in_a_worker(probe, pack(target)), str):
            travels, (found,) = False, probe.perform(target)
    except WorkerLost as lost:
        found = lost.reason
    if isinstance(found, str):
        raise failure(name, values, found)

    kinds = tuple(found.kinds.items())
    version, fingerprint = id(target), None
    if isinstance(target, InFile) and found.inventory:
        target = InFile(target.project.holding(files | found.inventory.files), target.name)
        version = target.project.content
        content = f"{version} {target.name} {kinds}".encode()
        fingerprint = code_digest([OwnSimulator.__module__], content, found.inventory.libraries)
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
            name,
            version,
            kinds,
            target,
            found.integers,
            found.unseeded,
            fingerprint,
            found.is_random,
            travels,
        ),
        cost=found.cost.seconds,
        memory=found.cost.memory,
    )
