"""Makes a Model of a user's own function or program, so that it gets all that a built-in model gets."""

import glob
import inspect
import logging
import os
import re
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from math import inf
from pathlib import Path
from random import Random
from typing import Any

from ....numerics.model import Model, Observable, Parameter, Point
from ...errors import EcoverifyError, SimulatorError, did_you_mean
from ...processes.pool import STANDING, dismiss
from ...processes.protocol import WorkerLost
from ...processes.worker import surroundings
from ..cache.code_digest import code_digest
from ..deadline import duration
from ..shipping import pack, perform_apart
from ..tasks import failure
from .draw_cost import DrawCost, TrialPoints
from .function import UserFunction
from .function_trial import FunctionTrial
from .live import live_fingerprint
from .program import Program, check_command
from .program_trial import ProgramTrial
from .project import Project
from .returned import array_name
from .simulator import OwnSimulator, TrialResult
from .surroundings import MOST_FILES, listing, surroundings_of, within_reach

# A user is told how long this many draws at each point will take, if it is over so many seconds.
_USUAL_DRAWS, _LONG_SECONDS = 256, 10
# Of more listed points than these, only a sample is tried.
_MOST_CORNERS = 64
_OCCASION: ContextVar[str] = ContextVar("occasion", default="")
_MODELS: ContextVar[dict[Any, Model] | None] = ContextVar("models", default=None)
_LOST_FILE = re.compile("NotFoundError|OSError|CalledProcessError|No such file")


def _locate(simulator: str, base: Path) -> tuple[str, UserFunction]:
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
    return f"{file.name}:{function}", UserFunction(function, project)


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
def keeping_models(models: dict[Any, Model] | None) -> Iterator[None]:
    """Inside, a simulator that is in `models` is not tried again while its files are unchanged."""
    token = _MODELS.set({} if models is None else models)
    try:
        yield
    finally:
        _MODELS.reset(token)


@contextmanager
def sharing_trials() -> Iterator[None]:
    """Inside, a project is imported once for all its claims. It is kept no longer, since it may be edited."""
    token = _OCCASION.set(occasion := _OCCASION.get() or uuid.uuid4().hex)
    try:
        with keeping_models(_MODELS.get()):
            yield
    finally:
        _OCCASION.reset(token)
        if not _OCCASION.get():
            dismiss(lambda worker: occasion in str(worker.home))


class KeptProjects:
    """Keeps the trials and processes of simulators' files from run to run, until what they saw changes."""

    def __init__(self) -> None:
        self._occasion, self._models = uuid.uuid4().hex, dict[Any, Any]()
        self._inherited: object = None

    @contextmanager
    def serving(self) -> Iterator[None]:
        # A trial that failed left None, and a process that may hold the faulty code.
        is_current = all(model and _is_as_it_was(model.simulate) for model in list(self._models.values()))
        inherited = surroundings(), {**os.environ, "PYTEST_CURRENT_TEST": ""}
        if not is_current or inherited != self._inherited:
            self.release()
        self._inherited = inherited
        STANDING.add(self._occasion)
        token = _OCCASION.set(self._occasion)
        try:
            with keeping_models(self._models):
                yield
        finally:
            _OCCASION.reset(token)

    def release(self) -> None:
        occasion, self._occasion, self._models = self._occasion, uuid.uuid4().hex, {}
        STANDING.discard(occasion)
        dismiss(lambda worker: occasion in str(worker.home))


def _in_a_worker(
    trial: FunctionTrial | ProgramTrial, source: UserFunction | Program
) -> TrialResult | SimulatorError:
    """So that a simulator that crashes cannot take the run with it."""
    if not (packed := pack(source)):
        return SimulatorError("it cannot be sent to a worker")
    try:
        return perform_apart(packed, trial)[0]
    except WorkerLost:
        if (alone := TrialPoints(trial.where.points[:1], trial.where.size)) == trial.where:
            raise
    # If the crash was at another point, the draws there will name it.
    return _in_a_worker(replace(trial, where=alone), source)


def _missed_a_file(answer: TrialResult | SimulatorError) -> bool:
    return isinstance(answer, SimulatorError) and bool(_LOST_FILE.search(str(answer)))


def _tried(
    source: UserFunction, probe: FunctionTrial
) -> tuple[UserFunction, TrialResult | SimulatorError, bool]:
    """The function as it must be called, what its trial showed, and whether it works in a worker."""
    answer, travels = _in_a_worker(probe, source), True
    if project := source.project:
        for folder in dict.fromkeys([project.file.parent, project.base]):
            if _missed_a_file(answer) and folder != project.folder:
                answer = _in_a_worker(
                    probe, source := replace(source, project=replace(project, folder=folder))
                )
    elif isinstance(answer, SimulatorError):
        travels, (answer,) = False, replace(probe, is_apart=False).perform(source)
    if isinstance(answer, TrialResult):
        numbers = () if answer.holds_arrays else tuple(answer.shapes)
        source = replace(source, integers=answer.integers, numbers=numbers)
    return source, answer, travels


def _source(simulator: Any, base: Path, batch: str | None, timeout: float | None) -> tuple[str, Any]:
    if isinstance(simulator, str):
        name, function = _locate(simulator, base)
        return name, replace(function, batch=batch)
    if callable(named := simulator):
        while isinstance(named, partial):
            named = named.func
        return getattr(named, "__name__", type(named).__name__), UserFunction(simulator, batch=batch)
    words, base = tuple(map(str, simulator)), base.resolve()
    name = " ".join(os.path.basename(word) for word in [w for w in words if not re.search("^-|{", w)][:2])
    return name, Program(words, Project(base, base, base, _OCCASION.get()), timeout)


def _where(point: Point, size: str | None, corners: Sequence[Point], sizes: Sequence[float]) -> TrialPoints:
    """Each corner is tried at the trial's size, and the sizes at the trial's corner."""
    tried = corners
    if len(corners) > _MOST_CORNERS:
        tried = [*Random(0).sample(corners[:-1], _MOST_CORNERS // 2), corners[-1]]
    others = ({key: point[key] if key == size else each[key] for key in point} for each in tried)
    stated = {each[size] for each in corners} if size else set()
    steps = [*(sizes or Model.sizes), inf] if inf in stated else sorted(map(int, stated))
    steps = steps[steps.index(point[size]) :] if size and point[size] in steps else []
    return TrialPoints((point, *others), size, tuple(steps)).without(())


def _tell_if_slow(name: str, cost: DrawCost, where: TrialPoints) -> None:
    sizes = [{where.size: size} for size in where.first_sizes if where.size] or [{}]
    each = [cost.taken({**corner.point, **size}) for corner in cost.corners for size in sizes]
    if (seconds := _USUAL_DRAWS * sum(each)) > _LONG_SECONDS:
        logging.getLogger("ecoverify").warning(
            "%s takes about %.2g s a draw. Time estimate: %s on one core for %d draws at each of %d %s, and "
            "longer for a search or a close call. --max-time SECONDS sets a limit.",
            *(name, sum(each) / len(each), duration(seconds), _USUAL_DRAWS, len(each)),
            "point" if len(each) == 1 else "points",
        )


@sharing_trials()
def model_from_simulator(
    simulator: str | Callable[..., Any] | Sequence[str | Path],
    *,
    base: Path,
    point: Point,
    parameters: Sequence[str],
    size: str | None,
    depends: Sequence[str | Path] = (),
    sizes: Sequence[float] = (),
    corners: Sequence[Point] = (),
    readouts: Sequence[str] = (),
    batch: str | None = None,
    timeout: float | None = None,
) -> Model:
    """The model of a function, given as itself or as "file.py:function", or of a command's list of words.

    Paths are relative to `base`. Its observables are those of a trial draw at `point`, whose size must be
    finite. Its cost is counted at the `corners` of the claim's ranges, where an infinite size stands for a
    ladder that starts with `sizes`. Any of `readouts` that it does not take becomes a readout parameter.
    """
    name, source = _source(simulator, base, batch, timeout)
    if size is not None and size not in parameters:
        raise EcoverifyError(f'size="{size}" is not one of the parameters.{did_you_mean(size, parameters)}')
    if batch in parameters:
        raise EcoverifyError(
            f'batch="{batch}" is a number of draws, which the run chooses. It is no parameter.'
        )
    files, values = _dependencies(depends, base), {key: point[key] for key in parameters}
    if size and isinstance(values[size], float) and values[size].is_integer():
        values[size] = int(values[size])
    where, spare = _where(values, size, corners, sizes), frozenset(readouts) - {size}
    if not source.project:
        return _model(name, source, where, spare, files)
    models: Any = _MODELS.get()
    key = repr((simulator, base, batch, timeout, where, sorted(spare), sorted(files)))
    known = models.setdefault(key, None) and models[key].simulate
    if not (known and _is_as_it_was(known)):
        is_doubted = bool(known and (known.surprises or known.surroundings))
        models[key] = _model(name, source, where, spare, files, is_doubted=is_doubted)
    return models[key]


def _is_as_it_was(known: OwnSimulator) -> bool:
    if not known.is_current():
        return False
    if not (around := known.surroundings):
        return not known.surprises
    assert known.source.project
    return bool(around.digest) and around == surroundings_of(
        known.source.project, around.places, around.outputs
    )


def _reach(source: UserFunction | Program, where: TrialPoints, scripts: Iterable[Path]) -> set[Path]:
    assert source.project
    texts = [value for point in where.points for value in point.values() if isinstance(value, str)]
    return within_reach(source.project, [*getattr(source, "words", ()), *texts], scripts)


def _scales_by_logarithm(source: UserFunction | Program, size: str | None) -> bool:
    """Whether its code divides by log(size), or takes a root, a power or the logarithm of that."""
    texts = (
        [
            file.content.decode(errors="replace")
            for file in source.project.files
            if file.content and len(file.content) < 1e6
        ]
        if source.project
        else []
    )
    if isinstance(source, UserFunction) and callable(source.target):
        with suppress(OSError, TypeError):
            texts.append(inspect.getsource(source.target))
    log = rf"\blog\d*\(\s*{re.escape(size or '')}\s*\)"
    scaling = re.compile(rf"(/|sqrt\(|log\()[\w .*(]{{0,24}}{log}|{log}\)?\s*(\*\*|\^)")
    return size is not None and any(map(scaling.search, texts))


def _tried_program(program: Program, where: TrialPoints) -> TrialResult | SimulatorError:
    """Its outputs are the files that its trial made or resized. One opened for update only gets new times."""
    places = _reach(program, where, program.files())
    before, found = listing(places), _in_a_worker(ProgramTrial(where), program)
    if before is None or isinstance(found, SimulatorError) or not found.inventory:
        return found
    after = listing(places) or {}
    outputs = frozenset(path for path, now in after.items() if before.get(path, ())[-1:] != now[-1:])
    return replace(found, inventory=found.inventory._replace(outputs=outputs))


def _model(
    name: str,
    source: UserFunction | Program,
    where: TrialPoints,
    spare: frozenset[str],
    files: set[Path],
    *,
    is_doubted: bool = False,
) -> Model:
    """`is_doubted` says that an earlier trial did not show all that the simulator reads."""
    values, size = where.points[0], where.size
    try:
        if isinstance(source, Program):
            check_command(source.words, list(values), list(spare))
            found, travels = _tried_program(source, where), True
        else:
            source, found, travels = _tried(source, FunctionTrial(where, spare))
    except WorkerLost as lost:
        raise failure(name, values, lost.reason) from None
    if isinstance(found, SimulatorError):
        raise failure(name, values, found)
    _tell_if_slow(name, found.cost, where)

    version, fingerprint = (
        (id(getattr(source, "target", None)), getattr(source, "batch", None), *found.shapes.items()),
        None,
    )
    around = None
    if source.project and (inventory := found.inventory):
        source = replace(source, project=(project := source.project.holding(files | inventory.files)))
        called = source.words if isinstance(source, Program) else (source.target, source.batch)
        version = f"{project.content} {called} {found.shapes} {inventory.program}"
        if is_doubted or not inventory.is_whole:
            around = surroundings_of(project, _reach(source, where, inventory.files), inventory.outputs)
            version += f" {around.digest or uuid.uuid4()}"
        callers = (file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
        fingerprint = code_digest([], b"".join([version.encode(), *callers]), inventory.libraries)
        if around and not around.digest:
            fingerprint = None
            logging.getLogger("ecoverify").warning(
                "%s could read any of over %d files in its project, so its draws are not cached.",
                name,
                MOST_FILES,
            )
    elif isinstance(source, UserFunction) and found.inventory:
        fingerprint = live_fingerprint(source, found.inventory, files)
    return Model(
        name=name,
        description="Your own simulator",
        size=size,
        parameters=tuple(
            Parameter(key, "the size", low=1, integer=True)
            if key == size
            else Parameter(key, "a parameter", readout=key in found.readouts)
            for key in values
        ),
        observables=tuple(
            Observable(key, f"as returned by {name}", kind=kind, array=array, source=array_name(key))
            for key, (kind, array) in found.shapes.items()
        ),
        simulate=OwnSimulator(
            name,
            version,
            source,
            replace(found, inventory=None),
            fingerprint,
            travels,
            around,
            _scales_by_logarithm(source, size),
        ),
        cost=found.cost.seconds,
        memory=found.cost.memory,
    )
