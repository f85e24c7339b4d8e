"""Makes each claim of a *.claims.toml file a pytest test.

pytest loads this module in every project of the environment, so the engine is imported only on use.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from .errors import EcoverifyError

if TYPE_CHECKING:
    from .claim import Claim

# Claims in each collected file. They are counted before -k or xdist picks among them, so that a claim has
# the same share of the error budget, and thus the same verdict, whichever others run.
_COUNTS = pytest.StashKey[dict[Path, int]]()


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("ecoverify", "claims in *.claims.toml files").addoption
    add("--ecoverify-seed", type=int, default=0, metavar="N", help="seed of the draws (default 0)")
    add("--ecoverify-alpha", type=float, default=1e-3, metavar="P", help="error budget (default 0.001)")
    add("--ecoverify-profile", choices=("quick", "thorough"), default="quick", help="(default quick)")
    add("--ecoverify-jobs", type=int, metavar="N", help="worker processes (default: all cores; 1 with xdist)")


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    if file_path.name.endswith(".claims.toml"):
        return ClaimFile.from_parent(parent, path=file_path)
    return None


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


class ClaimItem(pytest.Item):
    def __init__(self, *, claim: "Claim", **options: Any) -> None:
        super().__init__(**options)
        self.claim = claim

    def runtest(self) -> None:
        from . import check

        option = self.config.option
        under_xdist = hasattr(self.config, "workerinput")
        result = check(
            self.claim,
            seed=option.ecoverify_seed,
            alpha=option.ecoverify_alpha,
            profile=option.ecoverify_profile,
            jobs=1 if under_xdist and option.ecoverify_jobs is None else option.ecoverify_jobs,
            family=sum(self.config.stash[_COUNTS].values()),
        )
        if not result.as_expected:
            pytest.fail(str(result), pytrace=False)

    def repr_failure(self, excinfo: pytest.ExceptionInfo[BaseException], style: Any = None) -> Any:
        if isinstance(excinfo.value, EcoverifyError):
            return str(excinfo.value)
        return super().repr_failure(excinfo, style)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, self.claim.origin.line - 1 if self.claim.origin else 0, f"claim {self.name}"
