"""Finds the file from which to read a project: a folder, a zip file or an arXiv source archive."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from ...errors import EcoverifyError
from ..archives import is_archive
from ..sources import DISK, Sources, real
from .files import MAX_BYTES, SUFFIXES
from .project import ManuscriptProject, named_root
from .reader import Contents, read_contents

MAX_CANDIDATES = 200
_MOST_NAMED = 12
_CLASS = re.compile(r"^[^%\n]*\\document(?:class|style)\s*(?:\[[^\]]*\])?\s*\{\s*([^{}\s]*)", re.MULTILINE)
# How arXiv and latexmk are told which file is the root.
_SAID = {
    "00README.XXX": re.compile(r"^(\S+)\s+toplevelfile", re.MULTILINE),
    "latexmkrc": re.compile(r"""^\s*@default_files\s*=\s*\(\s*['"]([^'"]+)['"]\s*\)""", re.MULTILINE),
}
_SAID[".latexmkrc"] = _SAID["latexmkrc"]
_NOT_PAPERS = ("readme", "changelog", "contributing", "license", "licence")


def is_project(path: Path) -> bool:
    return path.is_dir() or (path.suffix.lower() not in SUFFIXES and is_archive(path))


def _text(path: Path, sources: Sources) -> str:
    with suppress(EcoverifyError):
        return sources.text(path, limit=MAX_BYTES)
    return ""


def _said(folder: Path, sources: Sources) -> Iterator[Path]:
    for name, pattern in _SAID.items():
        yield from (folder / each for each in pattern.findall(_text(folder / name, sources)))
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        listed = json.loads(_text(folder / "00README.json", sources))["sources"]
        yield from [folder / each["filename"] for each in listed if each.get("usage") == "toplevel"]


def _is_a_document(tex: str) -> bool:
    """Whether it compiles alone, and is neither a figure nor a part that names its root."""
    found = _CLASS.search(tex)
    return found is not None and found[1] != "standalone" and not named_root(tex)


def candidates(folder: Path, sources: Sources) -> Iterator[list[Path]]:
    """Files that could be the root, in groups from the likeliest down."""
    files = [folder / name for name in sources.below(folder) if name.suffix.lower() in SUFFIXES]
    yield [path for path in _said(folder, sources) if path in files]
    tex = [path for path in files if path.suffix.lower() in (".tex", ".ltx")]
    documents = [path for path in tex if _is_a_document(_text(path, sources))]
    # A paper in Quarto or R Markdown often lies beside the LaTeX that was made from it.
    knitted = {path.with_suffix(""): path for path in files if path.suffix.lower() in (".qmd", ".rmd")}
    yield [knitted.get(path.with_suffix(""), path) for path in documents]
    yield [path for path in files if path.stem.lower() not in _NOT_PAPERS]
    yield [path for path in files if path.stem.lower() == "readme"]


def _outermost(paths: Sequence[Path], sources: Sources) -> list[Contents]:
    """Those that no other one inputs. One that cannot be read is refused, since it may be the root."""
    found = [read_contents(path, sources=sources) for path in paths]
    inputs = {real(file) for contents in found for file in contents.files[1:]}
    return [contents for contents in found if real(contents.files[0]) not in inputs]


def _listed(paths: Sequence[Path]) -> str:
    more = [f"and {len(paths) - _MOST_NAMED:,} more"] if len(paths) > _MOST_NAMED else []
    return "".join(f"\n    {name}" for name in (*paths[:_MOST_NAMED], *more))


def root_including(path: Path, sources: Sources) -> Path | None:
    """The nearest manuscript that inputs a file, or takes macros from it. A whole document has none."""
    if _is_a_document(_text(path, sources)):
        return None
    for folder in ManuscriptProject(path, sources).folders:
        files = (folder / name for name in sources.below(folder, deeper=False))
        for root in (each for each in files if each.suffix.lower() in SUFFIXES and real(each) != real(path)):
            is_tex, text = root.suffix.lower() in (".tex", ".ltx"), _text(root, sources)
            with suppress(EcoverifyError):
                if (_is_a_document(text) if is_tex else path.name in text) and real(path) in map(
                    real, read_contents(root, sources=sources).texts
                ):
                    return root
    return None


def read_project(project: Path, sources: Sources = DISK) -> Contents:
    """The one root that has displayed equations. If there are several, the error names them."""
    sources = sources if project.is_dir() else Sources.of_archive(project)
    for paths in candidates(project, sources):
        if len(paths) <= MAX_CANDIDATES:
            roots = [each for each in _outermost(paths, sources) if any(f.display for f in each.formulas)]
            if len(roots) == 1:
                return roots[0]
            paths = [each.files[0] for each in roots]
        if paths:
            cure = "Name one, or several, as it is written here:"
            raise EcoverifyError(f"{project}: {len(paths):,} files could be the root. {cure}{_listed(paths)}")
    raise EcoverifyError(
        f"{project}: no manuscript with a displayed equation was found in it ({', '.join(SUFFIXES)}). "
        "A claim file is run only if it is named."
    )
