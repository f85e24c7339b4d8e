"""What the simulation found of each step of a chain, over all of its readings."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from ...edits.neighbours import Edit
from ...model.meanings.circumstances import Standing
from ...model.meanings.glossary import Meaning, Trust
from ...model.reading.chains import Chain
from .posing.poser import Poser
from .trials import CONVINCING, Bench, Trial, trials_of

# So many of the nearest readings of a step that differs are searched for a repair.
_REPAIRED_READINGS = 3


@dataclass(eq=False)
class StepOutcome:
    """kind: "blind" if it agrees, and so does `survivor`. "beside" if it follows a step that differs.

    first: the side that the link's right side was compared with.
    standing: the weakest among its readings. are_all_refuted: no reading was left undecided.
    chance: that the first of `repairs` fits by accident. readings: all in which it differs.
    """

    chain: Chain
    link: int
    first: int
    kind: Literal["agrees", "blind", "differs", "undecided", "circular", "beside"]
    trial: Trial
    near_edits: int = 0
    survivor: Edit | None = None
    repairs: list[Edit] = field(default_factory=list)
    chance: float = 1.0
    standing: Standing = Standing.EXACT
    are_all_refuted: bool = True
    is_gross: bool = False
    readings: list[Trial] = field(default_factory=list)

    @property
    def agrees(self) -> bool:
        return self.kind in ("agrees", "blind")

    @property
    def used(self) -> list[Meaning]:
        return list(self.trial.test.used)

    @property
    def is_mended(self) -> bool:
        return bool(self.repairs) and self.chance <= CONVINCING


def outcomes_of(chain: Chain, poser: Poser, bench: Bench) -> Iterator[StepOutcome]:
    """A link with no measured side is compared with the last side before it that had one."""
    anchor, has_differed = 0, False
    for link in range(chain.length):
        found = _outcome(chain, link, link, poser, bench)
        if found is None and anchor < link:
            found = _outcome(chain, anchor, link, poser, bench)
        if found is None:
            continue
        anchor = found.first + found.trial.test.side if found.first == link else anchor
        if found.kind == "differs" and has_differed:
            found.kind = "beside"
        has_differed |= found.kind == "differs"
        if found.agrees:
            poser.settled |= {use: meaning for meaning, use in found.trial.test.used.items() if use}
        yield found


def _outcome(chain: Chain, first: int, link: int, poser: Poser, bench: Bench) -> StepOutcome | None:
    sides = (0, 1) if first == link else (1,)
    differing, undecided, is_whole = list[Trial](), list[Trial](), True
    for trial in trials_of(poser.tests(chain, first, link + 1), bench, link):
        if trial is None:
            is_whole = False
        elif trial.is_circular:
            return StepOutcome(chain, link, first, "circular", trial)
        elif (finding := trial.finding(trial.deciding)) == "agrees" and (power := trial.power(sides)):
            return StepOutcome(chain, link, first, "blind" if power[1] else "agrees", trial, *power)
        elif finding in ("agrees", "differs"):
            differing.append(trial)
        else:
            undecided.append(trial)
            is_whole &= finding == "undefined"
    near = [each for each in undecided if each.usable and not each.is_gross]
    if near or not differing:
        return StepOutcome(chain, link, first, "undecided", (near or undecided)[0]) if undecided else None
    differing.sort(key=lambda trial: trial.gap)
    found = StepOutcome(
        chain, link, first, "differs", differing[0], are_all_refuted=is_whole, readings=differing
    )
    found.standing, found.is_gross = (
        min(each.standing for each in differing),
        all(each.is_gross for each in differing),
    )
    if not is_whole or found.standing == Standing.ELSEWHERE:
        return found
    for trial in sorted(differing, key=lambda trial: -_trust(trial))[:_REPAIRED_READINGS]:
        repairs, chance = trial.repairs(sides)
        if repairs and (not found.repairs or repairs[0].cost < found.repairs[0].cost - 1):
            found.trial, found.repairs, found.chance = (
                trial,
                [trial.written(each) for each in repairs],
                chance,
            )
    return found


def _trust(trial: Trial) -> Trust:
    return min((meaning.trust for meaning in trial.test.used), default=Trust.SURE)
