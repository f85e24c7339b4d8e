"""The files that `ecoverify init` writes: a manuscript, its claims, and a workflow that checks them."""

import json
import os
import re
import shlex
from collections.abc import Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from urllib.parse import urlsplit

from ..errors import EcoverifyError
from ..inputs.manuscript.project import repository_of
from ..inputs.sources import real

_TEMPLATES = Path(__file__).parent / "templates"
_SOURCE = "vars.ECOVERIFY_SOURCE }}"


def _git_source() -> str | None:
    """The repository and commit that this copy was installed from, if a CI runner could fetch them."""
    try:
        record = json.loads(metadata.distribution("ecoverify").read_text("direct_url.json") or "{}")
        url, vcs = urlsplit(record["url"]), record["vcs_info"]
        source = f"git+{url.scheme}://{url.netloc.rpartition('@')[2]}{url.path}@{vcs['commit_id']}"
    except (metadata.PackageNotFoundError, KeyError, TypeError, ValueError):
        return None
    if record.get("subdirectory"):
        source += f"#subdirectory={record['subdirectory']}"
    usable = vcs.get("vcs") == "git" and re.fullmatch(r"git\+https?://[\w.:/@%~+#=-]+", source, re.ASCII)
    return source if usable else None


def _text(template: str) -> str:
    return (_TEMPLATES / template).read_text(encoding="utf-8")


def _workflow(folder: Path) -> tuple[Path, str]:
    """GitHub reads workflows only at the top of a repository, so one for a subfolder goes there too."""
    text, name, top = _text("workflow.yml"), "ecoverify", folder
    if source := _git_source():
        text = text.replace(_SOURCE, f"vars.ECOVERIFY_SOURCE || '{source}' }}}}")
    whole = real(folder)
    if (repository := repository_of(folder)) and repository != whole:
        inside, top = whole.relative_to(repository).as_posix(), repository
        name += "-" + re.sub(r"[^\w.-]+", "-", inside)
        # A string of JSON is a string of YAML.
        here, report = (json.dumps(path, ensure_ascii=False) for path in (inside, f"{inside}/reports/latest"))
        text = text.replace("working-directory: .", f"working-directory: {here}")
        text = text.replace("path: reports/latest", f"path: {report}")
    return top / ".github" / "workflows" / f"{name}.yml", text


def workflow_for(folder: Path, files: Sequence[str]) -> dict[Path, str]:
    """The workflow that runs these files of a folder. None if a shell or GitHub would read a name as code."""
    if not all(re.fullmatch(r"\w[\w .+-]*", name) for name in files):
        return {}
    path, text = _workflow(folder)
    return {path: text.replace("run paper.tex paper.claims.toml", f"run {shlex.join(files)}")}


def write_starter(folder: Path) -> list[Path]:
    """Write the files for a paper in `folder` and return their paths, or raise and change nothing."""
    workflow, steps = _workflow(folder)
    texts = {
        folder / "paper.tex": _text("paper.tex"),
        folder / "paper.claims.toml": _text("claims.toml"),
        workflow: steps,
    }
    return write_new(texts, folder, "Name another folder, as in: ecoverify init starter")


def write_new(texts: dict[Path, str], folder: Path, cure: str) -> list[Path]:
    """Write all these files, or raise and change nothing. The `cure` is for one that is already there."""
    parents = sorted({parent for path in texts for parent in path.parents}, key=lambda path: len(path.parts))
    obstacles = [path for path in parents if os.path.lexists(path) and not os.path.isdir(path)]
    obstacles += [path for path in texts if os.path.lexists(path)]
    if obstacles:
        raise EcoverifyError(
            f"{', '.join(map(str, obstacles))}: already there, and init never overwrites. "
            f"Nothing was written. {cure}"
        )
    made: list[Path] = []
    try:
        for parent in parents:
            if not parent.is_dir():
                parent.mkdir()
                made.append(parent)
        for path, text in texts.items():
            with path.open("x", encoding="utf-8", newline="\n") as file:
                made.append(path)
                file.write(text)
    except BaseException as error:
        for path in reversed(made):
            with suppress(OSError):
                path.unlink() if path in texts else path.rmdir()
        if isinstance(error, OSError):
            raise EcoverifyError(
                f"{error.filename or folder}: cannot be written: {(error.strerror or str(error)).lower()}. "
                "Nothing was written. Mend that, or name another folder."
            ) from None
        raise
    return list(texts)
