"""Puts the report files in place together, or not at all."""

import os
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ..claim import Claim
from ..errors import EcoverifyError
from ..overwriting import is_ours, refuse_to_replace
from ..result import Run
from . import coverage
from .html.page import page
from .junit import junit
from .latex import margin_marks
from .markdown import markdown
from .places import public
from .record import record

_FILES = ("index.html", "report.md", "junit.xml", "report.json")
_VERDICTS = "verdicts.tex"
_STAGING = ".ecoverify-staging-"
_ABANDONED_AFTER_SECONDS = 3600
# Seconds between tries. On Windows, a virus scanner or an indexer holds a new file for a moment.
_PAUSES = (0.05, 0.2, 0.75)


def _refusal(out: Path, cause: str) -> EcoverifyError:
    return EcoverifyError(
        f"{out}: cannot write the report here: {cause}. Mend that, or choose another folder with --out."
    )


def report_files(out: Path) -> list[Path]:
    """All that a run may write in `out`."""
    return [out / name for name in (*_FILES, _VERDICTS)]


def _inputs(claims: Iterable[Claim], manuscripts: Iterable[Sequence[Path]]) -> Iterator[Path]:
    yield from (file for files in manuscripts for file in files)
    for claim in claims:
        folder = claim.origin.path.parent if claim.origin else Path()
        yield from [claim.origin.path] if claim.origin else []
        yield from (folder / name for name in (claim.tex, claim.data) if isinstance(name, str | Path))


def prepare_folder(
    out: Path, claims: Sequence[Claim] = (), manuscripts: Sequence[Sequence[Path]] = ()
) -> None:
    """Create `out`, and refuse it now if a report on these could not be written there after the run.

    Each of `manuscripts` is a list of its files, the main one first.
    """
    try:
        for path in (out, *out.parents):
            if path.exists() and not path.is_dir():
                raise _refusal(out, f"{path} is a file, not a folder")
        out.mkdir(parents=True, exist_ok=True)
        for file in report_files(out):
            if file.is_dir():
                raise _refusal(out, f"{file.name} is a folder")
        refuse_to_replace((out / name for name in _FILES), _inputs(claims, manuscripts))
        # A manuscript inputs its marks, so being read does not protect that file.
        if margin_marks.has_marks(claims, (files[0] for files in manuscripts)):
            refuse_to_replace([out / _VERDICTS])
        with tempfile.TemporaryFile(dir=out, buffering=0) as probe:
            probe.write(b"\0")
    except OSError as error:
        raise _refusal(out, (error.strerror or str(error)).lower()) from None


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keep out other runs. The lock is on the folder itself, so it leaves no file and dies with us."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # Some network file systems have no locks.
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a polite kill until the block is done."""
    held: list[int] = []
    main = threading.current_thread() is threading.main_thread()
    numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if main and signal.getsignal(n) is not None]
    previous = {n: signal.signal(n, lambda number, _: held.append(number)) for n in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        for number in held:
            signal.raise_signal(number)


def _stage(staging: Path, files: Mapping[str, str]) -> None:
    for name, text in files.items():
        with (staging / name).open("wb") as file:
            file.write(text.encode("utf-8", "backslashreplace"))
            file.flush()
            os.fsync(file.fileno())


def _move(source: Path, target: Path) -> None:
    for pause in _PAUSES:
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(pause)
    return os.replace(source, target)


def _move_all(staging: Path, out: Path, names: Sequence[str]) -> None:
    """Windows will not replace a file that is open elsewhere. Those already replaced are then put back."""
    previous = {name: staging / f"previous-{name}" for name in names if os.path.lexists(out / name)}
    for name, kept in previous.items():
        try:
            os.link(out / name, kept)
        except OSError:
            with suppress(OSError):
                shutil.copy2(out / name, kept)
    for done, name in enumerate(names):
        try:
            _move(staging / name, out / name)
        except OSError as error:
            for moved in names[:done]:
                with suppress(OSError):
                    _move(previous[moved], out / moved) if moved in previous else (out / moved).unlink()
            if isinstance(error, PermissionError):
                raise _refusal(out, f"{name} is open in another program, or is read-only") from None
            raise


def _publish(out: Path, files: Mapping[str, str]) -> None:
    for old in out.glob(f"{_STAGING}*"):
        with suppress(OSError):
            if time.time() - old.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                shutil.rmtree(old)
    with tempfile.TemporaryDirectory(prefix=_STAGING, dir=out, ignore_cleanup_errors=True) as folder:
        _stage(Path(folder), files)
        with _uninterrupted():
            _move_all(Path(folder), out, list(files))


def write_report(run: Run, out: str | Path) -> None:
    """Write the report files into `out`, and touch nothing else there.

    Raises `EcoverifyError` if one would replace an input, or a file that we did not write.
    """
    out, claims = Path(out), [result.claim for result in run.results]
    whole = [each.files or [each.path] for each in run.manuscripts]
    prepare_folder(out, claims, [*whole, *(list(texts) for texts in run.texts.values() if texts)])
    has_marks = margin_marks.has_marks(claims, (each.path for each in run.manuscripts))
    papers, unchecked, shown = coverage.papers(run), coverage.unchecked(run), public(run)
    texts = (
        page(shown, papers, unchecked),
        markdown(shown, papers, unchecked),
        junit(shown),
        record(shown, unchecked),
    )
    files: dict[str, str] = dict(zip(_FILES, texts, strict=True))
    try:
        with _locked(out):
            # Earlier marks would be stale, and removing their file would break the paper that inputs it.
            if has_marks or is_ours(out / _VERDICTS):
                files[_VERDICTS] = margin_marks.verdicts_tex(shown)
            _publish(out, files)
    except OSError as error:
        raise _refusal(out, (error.strerror or str(error)).lower()) from None
