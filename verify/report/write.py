"""Writes the report files. Each replaces its predecessor whole, and never a file of the user's."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from ..claim import Claim
from ..errors import EcoverifyError
from ..overwriting import is_ours, refuse_to_replace
from ..processes.garbage import collecting_seldom
from ..result.claims import Result
from ..result.run import Run
from . import coverage
from .html.page import page
from .junit import junit
from .latex import margin_marks
from .markdown import markdown
from .merging import run_of
from .places import public
from .record import record

_FILES = ("index.html", "report.md", "junit.xml", "report.json")
_VERDICTS = "verdicts.tex"
_STAGING = ".ecoverify-staging-"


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


def _publish(out: Path, files: Mapping[str, str]) -> None:
    """Write all the files aside before any is moved into place, so that a full disk changes none."""
    with tempfile.TemporaryDirectory(prefix=_STAGING, dir=out, ignore_cleanup_errors=True) as staging:
        for name, text in files.items():
            Path(staging, name).write_bytes(text.encode("utf-8", "backslashreplace"))
        for name in files:
            try:
                os.replace(Path(staging, name), out / name)
            except PermissionError:
                raise _refusal(out, f"{name} is open in another program, or is read-only") from None


@collecting_seldom()
def write_report(run: Run | Result | Iterable[Result], out: str | Path) -> None:
    """Write the report files into `out`, and touch nothing else there.

    Raises `EcoverifyError` if one would replace an input, or a file that we did not write.
    """
    run = run if isinstance(run, Run) else run_of([run] if isinstance(run, Result) else list(run))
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
    # Earlier marks would be stale, and removing their file would break the paper that inputs it.
    if has_marks or is_ours(out / _VERDICTS):
        files[_VERDICTS] = margin_marks.verdicts_tex(shown)
    try:
        _publish(out, files)
    except OSError as error:
        raise _refusal(out, (error.strerror or str(error)).lower()) from None
