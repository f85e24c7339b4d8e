"""`ecoverify run --watch`: checks again at each save, and only what has changed."""

import sys
import threading
import time
from argparse import Namespace
from collections.abc import Iterable, Iterator, MutableMapping, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from functools import partial
from math import inf
from pathlib import Path
from typing import Any

from ..checking.checker import Round
from ..errors import EcoverifyError, defused
from ..processes.garbage import collect_young
from ..processes.guard import GuardedCall
from ..processes.pool import Workers
from ..report.places import local_name
from ..report.terminal import print_statuses, print_summary
from ..report.write import report_files, write_report
from ..result.claims import Result
from ..result.manuscripts import ManuscriptResult
from ..result.run import Run
from ..running.remembered import Remembered
from ..running.revisions import Revisions, Superseded
from ..sampling.libraries import is_library
from ..sampling.own_simulators.as_model import keeping_models
from ..sampling.sampler import Sampler
from ..sampling.shipping import pack
from ..settings import Settings
from .run import checked
from .saves import WAITING, Saves


def _write(run: Run, out: Path) -> str:
    """Write the report, and return the reason if that was refused."""
    try:
        write_report(run, out)
    except EcoverifyError as error:
        return str(error)
    return ""


class _Reporter:
    """Writes reports in another process, since their plots take longer than a verdict may."""

    def __init__(self, out: Path) -> None:
        self._out, self._workers = out, Workers(1)
        self._latest = Future[list[Any]]()
        self._latest.set_result([""])

    def write(self, run: Run) -> None:
        if not (packed := pack(partial(_write, run, self._out))):
            wait([self._latest])
            return write_report(run, self._out)
        self._workers.cancel()
        self._workers.submit(packed._replace(home="reports"), GuardedCall((), inf), future := Future())
        future.add_done_callback(self._complain)
        self._latest = future

    def _complain(self, future: Future[list[Any]]) -> None:
        if not future.cancelled() and (fault := future.exception() or future.result()[0]):
            print(defused(f"The report was not written: {fault}"), file=sys.stderr, flush=True)

    def close(self) -> None:
        try:
            with suppress(Exception):
                self._latest.result(timeout=30)
        finally:
            self._workers.close(interrupted=False)


class _Kept(dict[Any, Any]):
    """Takes over from an `earlier` round whatever is asked for again."""

    def __init__(self, earlier: dict[Any, Any]) -> None:
        self._earlier = dict(earlier)

    def __contains__(self, key: object) -> bool:
        if key in self._earlier:
            self[key] = self._earlier.pop(key)
        return super().__contains__(key)


class _Watched(Round):
    def __init__(self, saves: Saves) -> None:
        self._saves, self._remembered = saves, Remembered()
        self.revisions = revisions = Revisions()
        revisions.is_outdated, revisions.show = saves.changed, self._show
        self._shown: set[tuple[Path, tuple[int, int]]] = set()
        self._modules = set(sys.modules)
        self._measurements: dict[Any, Any] = {}
        self.fresh = ""

    def _show(self, first: ManuscriptResult) -> None:
        print_statuses([each for each in first.displays if (each.path, each.place) not in self._shown])
        self._shown.update((each.path, each.place) for each in first.displays)

    def measurements(self) -> MutableMapping[Any, Any]:
        self._measurements = _Kept(self._measurements)
        return self._measurements

    def _own_modules(self) -> dict[str, str]:
        """The user's modules that a Python file of claims has imported."""
        files = {
            name: getattr(sys.modules[name], "__file__", None) for name in sys.modules.keys() - self._modules
        }
        return {name: file for name, file in files.items() if isinstance(file, str) and not is_library(file)}

    @contextmanager
    def reading(self) -> Iterator[None]:
        with self._saves.learning(), keeping_models(self._remembered.models):
            try:
                yield
            finally:
                for file in self._own_modules().values():
                    self._saves.add(Path(file))
                for model in filter(None, self._remembered.models.values()):
                    for file in getattr(model.simulate, "files", ()):
                        self._saves.add(file.path, file.stamp)

    def expect(self, missing: Iterable[Path]) -> None:
        for path in missing:
            self._saves.add(path.absolute())

    def begin(self) -> None:
        self.fresh, self._shown = "", set()
        self._saves.restart()
        for name in self._own_modules():
            del sys.modules[name]

    def recall(self, ready: Sequence[Any], settings: Settings) -> Sequence[Any]:
        ready = self._remembered.recall(ready, settings)
        kept = sum(isinstance(item, Result) and item.verdict != "error" for item in ready)
        self.fresh = f"{kept} of {len(ready)} claims had not changed. " * bool(kept)
        return ready

    def keep(self, result: Result) -> None:
        self._remembered.keep(result)

    @contextmanager
    def drawing(self, sampler: Sampler) -> Iterator[None]:
        done = threading.Event()

        def look() -> None:
            if self._saves.wait_until(done):
                sampler.stop(Superseded())

        (thread := threading.Thread(target=look)).start()
        try:
            yield
        finally:
            done.set()
            thread.join()


def watch(options: Namespace) -> int:
    """Until Ctrl-C. The exit status is that of the last check that ended."""
    saves = Saves(options.targets, report_files(options.out))
    reporter, status = _Reporter(options.out), 130
    # A .pyc file can miss an edit made within a second of the last.
    watched, usual, sys.dont_write_bytecode = _Watched(saves), sys.dont_write_bytecode, True
    try:
        while True:
            watched.begin()
            with suppress(Superseded):
                try:
                    run = checked(options, watched)
                except (EcoverifyError, OSError) as error:
                    print(defused(str(error)), file=sys.stderr, flush=True)
                    status = 2
                    if not saves.is_watching:
                        return status
                else:
                    print_summary(run, options.out, options.explain)
                    reporter.write(run)
                    status = run.exit_status
                if status == 2:
                    saves.widen()
                print(f"{watched.fresh}{WAITING}", flush=True)
            collect_young()
            names = [local_name(path) for path in saves.wait()]
            print(f"\n{time.strftime('%H:%M:%S')}  Saved: {', '.join(names[:5])}", flush=True)
    except KeyboardInterrupt:
        return status
    finally:
        sys.dont_write_bytecode = usual
        reporter.close()
