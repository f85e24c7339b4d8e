"""Checking claims and manuscripts from Python."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from .claim import Claim
from .errors import EcoverifyError
from .manuscripts.simulating.survey import values_of
from .paper import Paper
from .result import Result, Run
from .running.manuscripts import ManuscriptCheck, read_manuscripts, refuse_if_empty, with_cited
from .running.runner import made_ready, run_ready
from .running.versions import warn_of_another_hypothesis
from .sampling.sampler import Sampler
from .settings import Settings


def check(
    claim: Claim,
    *,
    seed: int = 0,
    alpha: float = 1e-3,
    profile: str = "quick",
    jobs: int | None = None,
    cache: bool = True,
    scheduler: str | None = None,
    family: int = 1,
    hypothesis: str | None = None,
) -> Result:
    """Check one claim. `family` is the number of claims among which `alpha` is shared for a FAIL.

    `hypothesis` is for a replay: the version of Hypothesis that chose the points. Another gives a warning.
    Bad input raises `EcoverifyError`. A claim that cannot be run to its end has the verdict "error".
    """
    warn_of_another_hypothesis(hypothesis)
    settings = Settings(seed=seed, alpha=alpha, profile=profile, family=family)
    ready = made_ready([claim])
    with Sampler(seed=seed, jobs=jobs, cache=cache, scheduler=scheduler) as sampler:
        return run_ready(ready, settings, sampler).results[0]


def check_all(
    claims: Iterable[Claim] = (),
    *,
    seed: int = 0,
    alpha: float = 1e-3,
    profile: str = "quick",
    jobs: int | None = None,
    cache: bool = True,
    scheduler: str | None = None,
    papers: Iterable[Paper] = (),
    manuscripts: Iterable[str | Path] = (),
    strict: bool = False,
    simulate: bool = False,
    at: Mapping[str, float] | None = None,
) -> Run:
    """Check several claims, so that the chance of any false FAIL among them is at most `alpha`.

    The report says which equations of `papers` are covered. One that lists no claims gets all of these.
    The files of `manuscripts` are checked whole. With `strict`, any part of them that was not read makes
    the exit status 3. With `simulate`, or with values `at`, they are also tested on their own models.
    """
    if isinstance(manuscripts, str | Path):
        raise EcoverifyError(f"manuscripts={manuscripts!r} must be a list, as [{str(manuscripts)!r}]")
    claims, contents = list(claims), read_manuscripts([Path(path) for path in manuscripts])
    if (simulate or at) and not contents:
        raise EcoverifyError("simulate and at are for manuscripts. A claim gives its own parameters")
    if not isinstance(at, Mapping | None):
        raise EcoverifyError(f'at={at!r:.60} must give names their values, as {{"mu": 2}}')
    values = values_of([f"{name}={x}" for name, x in (at or {}).items()]) if simulate or at else None
    if contents and not claims:
        refuse_if_empty(contents)
    texts = {path: each.texts for path, each in with_cited(contents, claims).items()}
    ready = made_ready(claims) if claims or not contents else []
    settings = Settings(seed=seed, alpha=alpha, profile=profile, family=max(1, len(ready)))
    with Sampler(seed=seed, jobs=jobs, cache=cache, scheduler=scheduler) as sampler:
        steps = ManuscriptCheck(contents, jobs=1 if scheduler else sampler.jobs, at=values)
        steps.refuse_unknown_names()
        shared = settings.sharing(bool(ready) and steps.simulates)
        run = run_ready(ready, shared[0], sampler)
        steps.advance()
        if steps.simulates:
            steps.simulate(shared[1], sampler.fetch, {})
    papers = tuple(replace(paper, claims=paper.claims or claims) for paper in papers)
    return replace(run, papers=papers, manuscripts=steps.results(), strict=strict, texts=texts)


def assert_holds(claim: Claim, **options: object) -> Result:
    """Raise AssertionError unless `claim` gets the verdict that it expects. Takes the options of `check`."""
    __tracebackhide__ = True
    result = check(claim, **options)  # pyright: ignore[reportArgumentType]
    if not result.as_expected:
        raise AssertionError(str(result))
    return result
