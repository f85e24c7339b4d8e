"""Makes a pytest test of each claim in a *.claims.toml file, and of each display in a manuscript.

pytest loads this module in every project of the environment, so the engine is imported only on use.
"""

from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import pytest

from .errors import EcoverifyError, defused

if TYPE_CHECKING:
    from .claim import Claim
    from .inputs.manuscript.reader import Contents
    from .result import ManuscriptResult, Omission

# Claims in each collected file. They are counted before -k or xdist picks among them, so that a claim has
# the same share of the error budget, and thus the same verdict, whichever others run.
_COUNTS = pytest.StashKey[dict[Path, int]]()


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("ecoverify", "claims in *.claims.toml files").addoption
    add("--ecoverify-seed", type=int, default=0, metavar="N", help="seed of the draws (default 0)")
    add("--ecoverify-alpha", type=float, default=1e-3, metavar="P", help="error budget (default 0.001)")
    add("--ecoverify-profile", choices=("quick", "thorough"), default="quick", help="(default quick)")
    add("--ecoverify-jobs", type=int, metavar="N", help="worker processes (default: all cores; 1 with xdist)")
    add("--ecoverify-strict", action="store_true", help="fail each display or input file that is not read")
    parser.addini("ecoverify_manuscripts", "manuscripts to check, as patterns of paths", type="args")


@pytest.hookimpl(wrapper=True)
def pytest_collect_file(
    file_path: Path, parent: pytest.Collector
) -> Generator[None, Sequence[pytest.Collector], Sequence[pytest.Collector]]:
    others = yield
    if file_path.name.endswith(".claims.toml"):
        return [*others, ClaimFile.from_parent(parent, path=file_path)]
    # A notebook or a page that another plugin collects was named for that plugin's sake.
    is_named = parent.session.isinitpath(file_path) and not others
    if is_named or any(map(file_path.match, parent.config.getini("ecoverify_manuscripts"))):
        from .inputs.manuscript.files import SUFFIXES

        if file_path.suffix.lower() in SUFFIXES:
            return [*others, ManuscriptFile.from_parent(parent, path=file_path)]
    return others


def _jobs(config: pytest.Config) -> int | None:
    jobs = config.option.ecoverify_jobs
    return 1 if hasattr(config, "workerinput") and jobs is None else jobs


def _fail(message: str) -> NoReturn:
    pytest.fail(defused(message), pytrace=False)


def _skip(message: str) -> NoReturn:
    raise pytest.skip.Exception(defused(message), _use_item_location=True)


class _Item(pytest.Item):
    def repr_failure(self, excinfo: pytest.ExceptionInfo[BaseException], style: Any = None) -> Any:
        if isinstance(excinfo.value, EcoverifyError):
            return defused(str(excinfo.value))
        return super().repr_failure(excinfo, style)


class ClaimFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        from .inputs.claim_file import load_claims

        try:
            claims = load_claims(self.path)
        except EcoverifyError as error:
            raise self.CollectError(defused(str(error))) from None
        self.config.stash.setdefault(_COUNTS, {})[self.path] = len(claims)
        for claim in claims:
            yield ClaimItem.from_parent(self, name=claim.id, claim=claim)


class ClaimItem(_Item):
    def __init__(self, *, claim: "Claim", **options: Any) -> None:
        super().__init__(**options)
        self.claim = claim

    def runtest(self) -> None:
        from . import check

        option = self.config.option
        result = check(
            self.claim,
            seed=option.ecoverify_seed,
            alpha=option.ecoverify_alpha,
            profile=option.ecoverify_profile,
            jobs=_jobs(self.config),
            family=sum(self.config.stash[_COUNTS].values()),
        )
        if not result.as_expected:
            # pytest copies a failure's message into its JUnit file, and a section only to the terminal.
            self.add_report_section("call", "simulator's error", defused(result.said))
            _fail(str(replace(result, said="")))

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, self.claim.origin.line - 1 if self.claim.origin else 0, f"claim {self.name}"


class ManuscriptFile(pytest.File):
    """Collecting only reads it. The first of its tests to run checks the whole, for all of them."""

    contents: "Contents"

    def collect(self) -> Iterator[pytest.Item]:
        from .inputs.manuscript.reader import read_contents

        try:
            self.contents = read_contents(self.path)
        except EcoverifyError as error:
            raise self.CollectError(defused(str(error))) from None
        for note in self.contents.notes:
            self.warn(pytest.PytestCollectionWarning(defused(note)))
        seen = Counter[str]()

        def unique(path: Path, line: int, label: str = "") -> str:
            name = label or f"{'line' if path == self.contents.files[0] else path.name}:{line}"
            seen[name] += 1
            return name if seen[name] == 1 else f"{name}#{seen[name]}"

        for rank, formula in enumerate(formula for formula in self.contents.formulas if formula.display):
            name = unique(formula.path, formula.line, formula.labels[0][1] if formula.labels else "")
            yield DisplayItem.from_parent(self, name=name, rank=rank, place=(formula.path, formula.line))
        for omission in self.contents.omissions:
            yield OmissionItem.from_parent(self, name=unique(omission.path, omission.line), omission=omission)

    @cached_property
    def result(self) -> "ManuscriptResult":
        from .running.manuscripts import check_manuscripts
        from .sampling.sampler import Sampler

        with Sampler(jobs=_jobs(self.config), cache=False) as sampler:
            return check_manuscripts([self.contents], jobs=sampler.jobs)[0]

    def not_read(self, message: str) -> NoReturn:
        """Skip a test of something that was not read, or fail it where `ecoverify run` would exit 3."""
        if self.result.is_unread:
            _fail(f"{message}\nNo display of {self.path.name} could be read.")
        if self.config.option.ecoverify_strict:
            _fail(message)
        _skip(message)


class DisplayItem(_Item):
    def __init__(self, *, rank: int, place: tuple[Path, int], **options: Any) -> None:
        super().__init__(**options)
        self.rank, self.place = rank, place

    def runtest(self) -> None:
        from .report.displays import reason, slips
        from .report.places import local_name

        assert isinstance(self.parent, ManuscriptFile)
        display = self.parent.result.displays[self.rank]
        if found := slips([display]):
            _fail("\n".join(slip.text(local_name(display.path)) for slip in found))
        if display.unfinished:
            _fail(display.unfinished[0].reason)
        if display.status == "unread":
            self.parent.not_read(f"unread: {reason(display)}")
        if display.status != "holds":
            _skip(f"{display.status}: {reason(display)}")

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.place[0], self.place[1] - 1, f"display {self.name}"


class OmissionItem(_Item):
    def __init__(self, *, omission: "Omission", **options: Any) -> None:
        super().__init__(**options)
        self.omission = omission

    def runtest(self) -> None:
        assert isinstance(self.parent, ManuscriptFile)
        self.parent.not_read(f"not read: {self.omission.message}")

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.omission.path, self.omission.line - 1, f"{self.omission.kind} {self.name}"
