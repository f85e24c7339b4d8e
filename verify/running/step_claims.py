"""A claim that is a step: tries each of its readings, and words the result."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from ..edits.neighbours import marked
from ..notation.printing import to_latex, to_text
from ..notation.queries import links
from ..notation.readings import StepReading
from ..notation.tree import Node, Relation
from ..phrasing import words
from ..problem.steps import StepProblem
from ..processes.guard import LimitReached, guarded
from ..result.claims import PointResult, Result, Suggestion, Verdict
from ..settings import Settings
from ..steps.decision import decide
from ..steps.outcome import Outcome, Setting, ShownPoint
from ..steps.reasons import Why
from ..steps.repairing import repairs
from ..steps.verdicts.readings import in_another_reading

T = TypeVar("T")

# Processor seconds for one reading of a step, at the quick profile.
SECONDS = 15.0
_MOST_TIMEOUTS = 2
_VERDICTS: dict[str, Verdict] = {
    "holds": "pass",
    "fails": "fail",
    "contradictory": "error",
    "crashed": "error",
}


def judge_step(problem: StepProblem, settings: Settings) -> Result:
    """A step passes if it holds in a reading that its notation supports, and fails if it fails in all."""
    tried: list[tuple[StepReading, Setting, Outcome]] = []
    for reading in problem.readings:
        setting = Setting(
            matrices=frozenset(reading.context.matrices),
            every_term=bool(tried),
            axes=problem.axes,
            guesses=problem.guesses,
            functions=problem.functions,
            rtol=problem.rtol,
            atol=problem.atol,
            seed=settings.seed,
            seconds=SECONDS * settings.effort.boldness,
        )
        try:
            outcome = _within_limits(decide, reading, reading.step, setting)
        except LimitReached as limit:
            outcome = Outcome("timeout", Why.PAST_A_LIMIT(str(limit)))
        if tried and outcome.verdict == "holds":
            first = problem.readings[0]
            trees = [first.step, *first.premises], [reading.step, *reading.premises]
            outcome = in_another_reading(outcome, *trees, set(reading.choices) - set(first.choices))
        if not (outcome.senseless and tried):
            tried.append((reading, setting, outcome))
        if outcome.verdict == "holds" or sum(o.verdict == "timeout" for *_, o in tried) == _MOST_TIMEOUTS:
            break
    order = ("holds", "unsupported", "timeout", "crashed", "undecided", "fails", "vacuous", "contradictory")
    reading, setting, outcome = min(tried, key=lambda found: order.index(found[2].verdict))
    if outcome.verdict == "fails" and not reading.exhaustive:
        outcome = Outcome("undecided", Why.TOO_MANY_READINGS)
    elif outcome.verdict in ("timeout", "undecided") and tried[0][2].verdict == "fails":
        outcome = replace(outcome, reason=Why.READINGS_DISAGREE(outcome.reason))
    return _result(problem, reading, setting, outcome, len(tried))


def _within_limits(function: Callable[..., T], reading: StepReading, step: Node, setting: Setting) -> T:
    if setting.functions:
        # A claim's Python functions may not exist in another process. The engine's own clock still runs.
        return function(step, reading.premises, setting)
    return guarded(function, step, reading.premises, setting, seconds=setting.seconds + 1)


def _result(
    problem: StepProblem, reading: StepReading, setting: Setting, outcome: Outcome, tried: int
) -> Result:
    step = reading.step
    assert isinstance(step, Relation)
    is_proof = outcome.verdict == "holds" and outcome.proved
    chain, sentences = links(step), [words(Why.PROVED if is_proof else outcome.reason)]
    link = chain[outcome.link]
    if len(chain) > 1:
        holds = outcome.verdict == "holds"
        sentences.insert(
            0, f"All {len(chain)} links of the chain hold." if holds else f"In the link {to_text(link)}:"
        )
    if outcome.conditions:
        sentences.append(f"It needs: {'; '.join(map(words, outcome.conditions))}.")
    if outcome.guesses:
        sentences.append(f"It was guessed that {words(outcome.guesses)}.")
    if outcome.verdict == "fails" and tried > 1:
        sentences.append(f"It holds under none of its {tried} readings.")
    points = tuple(_point(problem, sample, outcome) for sample in outcome.samples)
    failure = points[0] if outcome.verdict == "fails" else None
    return Result(
        claim=problem.claim,
        verdict=_VERDICTS.get(outcome.verdict, "inconclusive"),
        reason=" ".join(sentences),
        method="proof" if is_proof else "numerical",
        equation=to_text(step),
        latex=to_latex(step, reading.notation),
        definitions=tuple(to_latex(premise, reading.notation) for premise in reading.premises),
        measured=to_text(link.sides[0]),
        measured_latex=to_latex(link.sides[0], reading.notation),
        operator={"<": "<=", ">": ">="}.get(link.operators[0][0], "="),  # pyright: ignore[reportArgumentType]
        rtol=problem.rtol,
        atol=problem.atol,
        choices=(
            *(choice.words for choice in reading.choices),
            *map(words, outcome.conditions + outcome.guesses),
        ),
        points=points,
        counterexample=failure,
        suggestions=_suggestions(reading, link, setting) if failure else (),
        written=problem.written,
    )


def _point(problem: StepProblem, sample: ShownPoint, outcome: Outcome) -> PointResult:
    left, right = (x if x.imag else x.real for x in (sample.left, sample.right))
    fails = outcome.verdict == "fails"
    return PointResult(
        parameters={name: _number_or_text(text) for name, text in sample.point.items()},
        measured=left,
        predicted=right,
        interval=(left.real, left.real),
        tolerance=problem.atol + problem.rtol * abs(right),
        status="outside" if fails else "inside",
        reason=words(outcome.reason) if fails else "",
    )


def _number_or_text(text: str) -> float | str:
    try:
        return int(text) if text.lstrip("-").isdigit() else float(text)
    except ValueError:
        return text


def _suggestions(reading: StepReading, link: Relation, setting: Setting) -> tuple[Suggestion, ...]:
    try:
        edits = _within_limits(repairs, reading, link, setting)
    except LimitReached:
        return ()
    return tuple(Suggestion(*marked(edit, reading.notation), edit.change) for edit in edits)
