"""Finds what the targets of a command name: manuscripts, claim files, Python files, or catalogue ids."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from glob import glob
from pathlib import Path

from .. import catalogue
from ..claim import Claim
from ..errors import EcoverifyError, did_you_mean
from ..inputs.claim_file import load_claims
from ..inputs.python_file import read_python_file
from ..paper import Entry, Paper

_OF_CLAIMS = (".toml", ".py")
_ARCHIVES = (".zip", ".gz", ".tgz", ".tar")


@dataclass(frozen=True)
class Targets:
    """`papers` are those that have a claim among `claims`."""

    claims: tuple[Claim | Entry, ...]
    papers: tuple[Paper, ...]
    manuscripts: tuple[Path, ...] = ()


def read_targets(targets: Sequence[Claim | Entry | str | Path], only: str | None = None) -> Targets:
    """With no target, the whole catalogue. `only` is an id or a glob that picks among the claims."""
    found: dict[Path | str | int, Sequence[Claim | Entry]] = {}
    papers: list[Paper] = []
    manuscripts: dict[Path, Path] = {}
    for position, target in enumerate(targets or ["*"]):
        if isinstance(target, Claim | Entry):
            found[position] = [target]
            continue
        if not isinstance(target, str | Path):
            raise EcoverifyError(f"expected a Claim, a file or an id of the catalogue, not {target!r:.80}")
        paths = _files(str(target))
        if not paths:
            found |= {entry.id: [entry] for entry in catalogue_entries(str(target))}
        for path in paths:
            if _is_a_manuscript(path):
                manuscripts.setdefault(path.resolve(), path)
            elif path.resolve() not in found:
                found[path.resolve()], declared = _read(path)
                papers += declared
    claims = _chosen([claim for group in found.values() for claim in group], only)
    prefixes = dict.fromkeys(claim.id.partition(".")[0] for claim in claims if isinstance(claim, Entry))
    ids = {str(claim.id) for claim in claims}
    papers = [paper for paper in papers if any(str(claim.id) in ids for claim in paper.claims)]
    papers = [*filter(None, map(catalogue.paper, prefixes)), *papers]
    return Targets(tuple(claims), tuple(papers), tuple(manuscripts.values()))


def catalogue_entries(pattern: str) -> list[Entry]:
    if not (found := catalogue.entries(pattern)):
        hint = did_you_mean(pattern, (entry.id for entry in catalogue.entries()))
        raise EcoverifyError(f'"{pattern}" matches nothing in the catalogue.{hint}')
    return found


def _is_a_manuscript(path: Path) -> bool:
    if path.suffix.lower() in _OF_CLAIMS and not path.is_dir():
        return False
    from ..inputs.manuscript.files import SUFFIXES
    from ..inputs.manuscript.roots import is_project

    return path.suffix.lower() in SUFFIXES or is_project(path)


def _files(target: str) -> list[Path]:
    """The files that `target` names, or none if it is meant for the catalogue."""
    path = Path(target)
    if path.is_dir() or path.is_file():
        return [path]
    is_a_path = len(path.parts) > 1 or path.suffix.lower() in (*_OF_CLAIMS, *_ARCHIVES)
    if not (is_a_path or _is_a_manuscript(path)):
        return []
    # A pattern arrives unexpanded if it is quoted, and from any shell of Windows.
    return [Path(name) for name in sorted(glob(target, recursive=True))] or [path]


def _read(path: Path) -> tuple[list[Claim], list[Paper]]:
    return read_python_file(path) if path.suffix.lower() == ".py" else (load_claims(path), [])


def _chosen(claims: list[Claim | Entry], only: str | None) -> list[Claim | Entry]:
    if only is None:
        return claims
    exact = [claim for claim in claims if claim.id == only]
    if not (chosen := exact or [claim for claim in claims if fnmatchcase(str(claim.id), only)]):
        hint = did_you_mean(only, (str(claim.id) for claim in claims))
        raise EcoverifyError(f'--only "{only}" matches no claim.{hint}')
    return chosen
