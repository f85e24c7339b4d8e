"""Checking claims and manuscripts from Python."""

from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from .checking.checker import Checker
from .checking.session import current_session
from .checking.targets import Targets, read_targets
from .claim import Claim
from .errors import EcoverifyError
from .paper import Paper
from .result.claims import Result
from .result.run import Run
from .running.versions import warn_of_another_hypothesis
from .settings import Settings


def check(
    claim: Claim | str | Path,
    *,
    seed: int = 0,
    alpha: float = 1e-3,
    profile: str = "quick",
    jobs: int | None = None,
    cache: bool = True,
    scheduler: str | None = None,
    max_time: float | None = None,
    only: str | None = None,
    out: str | Path | None = None,
    progress: bool = True,
    family: int = 1,
    hypothesis: str | None = None,
) -> Result:
    """Check one claim, or the one that a claim file or an id of the catalogue names.

    The options are those of `check_all`. Bad input raises `EcoverifyError`. A claim that cannot be run to its
    end has the verdict "error".
    """
    targets = read_targets([claim], only)
    if targets.manuscripts or len(targets.claims) != 1:
        raise EcoverifyError(f'"{claim}" is not one claim. Choose one with only="ID", or use check_all.')
    return check_all(
        targets.claims,  # pyright: ignore[reportArgumentType]
        seed=seed,
        alpha=alpha,
        profile=profile,
        jobs=jobs,
        cache=cache,
        scheduler=scheduler,
        max_time=max_time,
        out=out,
        progress=progress,
        family=family,
        hypothesis=hypothesis,
    ).results[0]


def check_all(
    claims: Iterable[Claim | str | Path] | str | Path = (),
    *,
    seed: int = 0,
    alpha: float = 1e-3,
    profile: str = "quick",
    jobs: int | None = None,
    cache: bool = True,
    scheduler: str | None = None,
    max_time: float | None = None,
    only: str | None = None,
    out: str | Path | None = None,
    progress: bool = True,
    family: int | None = None,
    hypothesis: str | None = None,
    papers: Iterable[Paper] = (),
    manuscripts: Iterable[str | Path] = (),
    strict: bool = False,
    baseline: str | Path | None = None,
    simulate: bool = False,
    at: Mapping[str, float] | None = None,
) -> Run:
    """Check claims, or the targets of `ecoverify run`, with a chance of at most `alpha` of any false FAIL.

    After `max_time` seconds, what is undecided is inconclusive. `only` is an id or a glob that picks among
    the claims, and `out` a folder for the report. `family` is the number of claims that share `alpha`.
    `hypothesis` is for a replay: the version of Hypothesis that chose the points. Another gives a warning.

    The report says which equations of `papers` are covered. One that lists no claims gets all of these.
    The files of `manuscripts` are checked whole. With `strict`, any part of them that was not read makes
    the exit status 3. With `simulate`, or with values `at`, they are also tested on their own models.
    A display that held in the report.json `baseline` must still hold.
    """
    warn_of_another_hypothesis(hypothesis)
    if isinstance(manuscripts, str | Path):
        raise EcoverifyError(f"manuscripts={manuscripts!r} must be a list, as [{str(manuscripts)!r}]")
    given = [claims] if isinstance(claims, str | Path | Claim) else list(claims)
    named = read_targets(given, only) if given else Targets((), ())
    targets = Targets(
        named.claims,
        (*named.papers, *(replace(paper, claims=paper.claims or named.claims) for paper in papers)),
        (*named.manuscripts, *map(Path, manuscripts)),
    )
    if (simulate or at) and not targets.manuscripts:
        raise EcoverifyError("simulate and at are for manuscripts. A claim gives its own parameters")
    if not isinstance(at, Mapping | None):
        raise EcoverifyError(f'at={at!r:.60} must give names their values, as {{"mu": 2}}')
    values = [f"{name}={x}" for name, x in (at or {}).items()] if simulate or at else None
    family = max(1, len(targets.claims)) if family is None else family
    checker = Checker(
        settings=Settings(seed=seed, alpha=alpha, profile=profile, family=family),
        jobs=jobs,
        cache=cache,
        scheduler=scheduler,
        max_time=max_time,
        progress="aside" if progress else None,
    )
    session = current_session()
    with session.projects.serving() if session else nullcontext():
        run = checker.run(
            targets,
            at=values,
            strict=strict,
            baseline=None if baseline is None else Path(baseline),
            out=None if out is None else Path(out),
        )
    if session:
        session.record(run)
    if out is not None:
        from .report.write import write_report

        write_report(run, out)
    return run


def assert_holds(claim: Claim | str | Path, **options: Any) -> Result:
    """Raise AssertionError unless `claim` gets the verdict that it expects. Takes the options of `check`."""
    __tracebackhide__ = True
    result = check(claim, **options)
    if not result.as_expected:
        raise AssertionError(str(result))
    return result
