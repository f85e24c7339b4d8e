"""Makes a pytest test of each claim in a *.claims.toml file, and of each display in a manuscript.

pytest loads this module in every project of the environment, so the engine is imported only on use.
"""

import pickle
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import pytest

from .checking.session import CheckSession, check_session
from .errors import EcoverifyError, defused

if TYPE_CHECKING:
    from .checking.checker import Checker
    from .claim import Claim
    from .inputs.manuscript.reader import Contents
    from .result.claims import Result
    from .result.manuscripts import ManuscriptResult, Omission

# Claims in each collected file. They are counted before -k or xdist picks among them, so that a claim has
# the same share of the error budget, and thus the same verdict, whichever others run.
_COUNTS = pytest.StashKey[dict[Path, int]]()
_SESSION = pytest.StashKey[CheckSession]()
_CLAIMS = pytest.StashKey["_ClaimsInARow"]()


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("ecoverify", "claims in *.claims.toml files").addoption
    add("--ecoverify-seed", type=int, default=0, metavar="N", help="seed of the draws (default 0)")
    add("--ecoverify-alpha", type=float, default=1e-3, metavar="P", help="error budget (default 0.001)")
    add("--ecoverify-profile", choices=("quick", "thorough"), default="quick", help="(default quick)")
    add("--ecoverify-jobs", type=int, metavar="N", help="worker processes (default: all cores; 1 with xdist)")
    add("--ecoverify-strict", action="store_true", help="fail each display or input file that is not read")
    add("--ecoverify-report", type=Path, metavar="DIR", help="write the report of all that was checked here")
    parser.addini("ecoverify_manuscripts", "manuscripts to check, as patterns of paths", type="args")


def pytest_configure(config: pytest.Config) -> None:
    folder, exits = config.option.ecoverify_report, ExitStack()
    config.add_cleanup(exits.close)
    session = config.stash[_SESSION] = exits.enter_context(check_session(folder is not None))
    config.stash[_CLAIMS] = exits.enter_context(_ClaimsInARow(config))
    if folder is not None:
        config.pluginmanager.register(_Reporter(config, session, config.invocation_params.dir / folder))


def pytest_runtest_teardown(item: pytest.Item, nextitem: pytest.Item | None) -> None:
    if not isinstance(nextitem, ClaimItem):
        item.config.stash[_CLAIMS].close()


class _ClaimsInARow(ExitStack):
    """Claims in a row share a sampler. It is closed for other tests, since it holds BLAS to one thread."""

    def __init__(self, config: pytest.Config) -> None:
        super().__init__()
        self._config, self._sampler, self._cited = config, None, {}

    def checked(self, claim: "Claim") -> "Result":
        from . import report  # noqa: F401 - it gives results their printed forms
        from .problem.cited import sharing_manuscripts, with_cited
        from .result.claims import Result
        from .result.run import Run
        from .running.runner import made_ready, run_ready

        chosen, session = _options(self._config), self._config.stash[_SESSION]
        checker = _checker(self._config, family=sum(self._config.stash[_COUNTS].values()))
        settings = checker.settings
        if self._sampler is None:
            self._sampler = self.enter_context(checker.sampler())
            self.enter_context(sharing_manuscripts())
            self.callback(setattr, self, "_sampler", None)
        if session.is_reported:
            self._cited |= with_cited(list(self._cited.values()), [claim])
        try:
            with session.projects.serving():
                run = run_ready(made_ready([claim]), settings, self._sampler)
        except EcoverifyError as error:
            refused = Result(claim=claim, verdict="error", reason=str(error), settings=settings)
            session.record(Run(results=(refused,), **chosen))
            raise
        session.record(replace(run, texts={path: each.texts for path, each in self._cited.items()}))
        return run.results[0]


class _Reporter:
    """Writes one report at the end. With xdist, each worker sends its runs to the process that does."""

    def __init__(self, config: pytest.Config, session: CheckSession, folder: Path) -> None:
        from .report.write import prepare_folder

        self._config, self._session, self._folder, self._said = config, session, folder, ""
        try:
            prepare_folder(folder)
        except EcoverifyError as error:
            raise pytest.UsageError(str(error).replace("--out", "--ecoverify-report")) from None

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> None:
        self._session.test = item.session.items.index(item)

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any) -> None:
        for packed in getattr(node, "workeroutput", {}).pop("ecoverify", ()):
            self._session.runs.append(pickle.loads(packed))

    def pytest_sessionfinish(self, session: pytest.Session, exitstatus: int) -> None:
        from .report.merging import merged, portable
        from .report.write import write_report
        from .sampling.shipping import pack_by_value

        runs = sorted(self._session.runs, key=lambda each: each[0])
        if (output := getattr(self._config, "workeroutput", None)) is not None:
            output["ecoverify"] = [pack_by_value((test, portable(run)))[0] for test, run in runs]
        elif not runs:
            self._said = "no claim was checked, so no report was written"
        else:
            try:
                write_report(merged([run for _, run in runs]), self._folder)
                self._said = f"the report is {self._folder / 'index.html'}"
            except EcoverifyError as error:
                self._said, session.exitstatus = str(error), exitstatus or pytest.ExitCode.USAGE_ERROR

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        terminalreporter.write_line(defused(f"ecoverify: {self._said}"))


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


def _options(config: pytest.Config) -> dict[str, Any]:
    return {name: getattr(config.option, f"ecoverify_{name}") for name in ("seed", "alpha", "profile")}


def _checker(config: pytest.Config, family: int = 1) -> "Checker":
    from .checking.checker import Checker
    from .settings import Settings

    jobs = config.option.ecoverify_jobs
    jobs = 1 if hasattr(config, "workerinput") and jobs is None else jobs
    return Checker(settings=Settings(**_options(config), family=family), jobs=jobs)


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
        result = self.config.stash[_CLAIMS].checked(self.claim)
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
        from .result.run import Run
        from .running.manuscripts import check_manuscripts

        with replace(_checker(self.config), cache=False).sampler() as sampler:
            found = check_manuscripts([self.contents], jobs=sampler.jobs)
        texts, strict = {self.contents.files[0]: self.contents.texts}, self.config.option.ecoverify_strict
        run = Run(results=(), **_options(self.config), manuscripts=found, strict=strict, texts=texts)
        self.config.stash[_SESSION].record(run)
        return found[0]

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
