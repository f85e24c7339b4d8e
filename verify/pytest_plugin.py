"""Makes a pytest test of each claim in a *.claims.toml file, and of each display in a manuscript.

pytest loads this module in every project of the environment, so the engine is imported only on use.
"""

from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from .errors import EcoverifyError

if TYPE_CHECKING:
    from .claim import Claim
    from .inputs.manuscript.reader import Contents
    from .result import DisplayResult

_MANUSCRIPTS = (".tex", ".md", ".qmd", ".rmd", ".ipynb")

# Claims in each collected file. They are counted before -k or xdist picks among them, so that a claim has
# the same share of the error budget, and thus the same verdict, whichever others run.
_COUNTS = pytest.StashKey[dict[Path, int]]()


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("ecoverify", "claims in *.claims.toml files").addoption
    add("--ecoverify-seed", type=int, default=0, metavar="N", help="seed of the draws (default 0)")
    add("--ecoverify-alpha", type=float, default=1e-3, metavar="P", help="error budget (default 0.001)")
    add("--ecoverify-profile", choices=("quick", "thorough"), default="quick", help="(default quick)")
    add("--ecoverify-jobs", type=int, metavar="N", help="worker processes (default: all cores; 1 with xdist)")
    parser.addini("ecoverify_manuscripts", "manuscripts to check, as patterns of paths", type="args")


@pytest.hookimpl(wrapper=True)
def pytest_collect_file(
    file_path: Path, parent: pytest.Collector
) -> Generator[None, Sequence[pytest.Collector], Sequence[pytest.Collector]]:
    others = yield
    if file_path.name.endswith(".claims.toml"):
        return [*others, ClaimFile.from_parent(parent, path=file_path)]
    if file_path.suffix.lower() in _MANUSCRIPTS:
        # A notebook or a page that another plugin collects was named for that plugin's sake.
        is_named = parent.session.isinitpath(file_path) and not others
        if is_named or any(map(file_path.match, parent.config.getini("ecoverify_manuscripts"))):
            return [*others, ManuscriptFile.from_parent(parent, path=file_path)]
    return others


def _jobs(config: pytest.Config) -> int | None:
    jobs = config.option.ecoverify_jobs
    return 1 if hasattr(config, "workerinput") and jobs is None else jobs


class _Item(pytest.Item):
    def repr_failure(self, excinfo: pytest.ExceptionInfo[BaseException], style: Any = None) -> Any:
        if isinstance(excinfo.value, EcoverifyError):
            return str(excinfo.value)
        return super().repr_failure(excinfo, style)


class ClaimFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        from .inputs.claim_file import load_claims

        try:
            claims = load_claims(self.path)
        except EcoverifyError as error:
            raise self.CollectError(str(error)) from None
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
            self.add_report_section("call", "simulator's error", result.said)
            pytest.fail(str(replace(result, said="")), pytrace=False)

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
            raise self.CollectError(str(error)) from None
        for note in self.contents.notes:
            self.warn(pytest.PytestCollectionWarning(note))
        seen = Counter[str]()
        for rank, formula in enumerate(formula for formula in self.contents.formulas if formula.display):
            file = "line" if formula.path == self.contents.files[0] else formula.path.name
            name = formula.labels[0][1] if formula.labels else f"{file}:{formula.line}"
            seen[name] += 1
            name += f"#{seen[name]}" * (seen[name] > 1)
            yield DisplayItem.from_parent(self, name=name, rank=rank, place=(formula.path, formula.line))

    @cached_property
    def displays(self) -> "Sequence[DisplayResult]":
        from .running.manuscripts import check_manuscripts
        from .sampling.sampler import Sampler

        with Sampler(jobs=_jobs(self.config), cache=False) as sampler:
            return check_manuscripts([self.contents], jobs=sampler.jobs)[0].displays


class DisplayItem(_Item):
    def __init__(self, *, rank: int, place: tuple[Path, int], **options: Any) -> None:
        super().__init__(**options)
        self.rank, self.place = rank, place

    def runtest(self) -> None:
        from .report.displays import reason, slips
        from .report.places import local_name

        assert isinstance(self.parent, ManuscriptFile)
        display = self.parent.displays[self.rank]
        if found := slips([display]):
            pytest.fail("\n".join(slip.text(local_name(display.path)) for slip in found), pytrace=False)
        if display.status != "holds":
            raise pytest.skip.Exception(f"{display.status}: {reason(display)}", _use_item_location=True)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.place[0], self.place[1] - 1, f"display {self.name}"
