"""Poses and weighs obligations on demand, so that a chain can be judged without the rest of its paper.

A chain's judgement after n rounds needs its own answers in those rounds, and the judgements of whatever other
chains the checks and the weighing look up. Those are worked out when they are first looked up. So the outcome
does not depend on which chains are asked for, nor on the order in which answers come.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple, TypeVar

from ..model.reading.chains import Chain
from ..model.reading.facts import FactIndex
from .checks import CHECKS
from .obligations import Answer, Answered, Judgement, Judgements, Posed
from .statuses import weighed

# What a worker found. A single answer, as when it crashed, stands for every link of the chain.
Found = tuple[Answer, ...] | Answer
# Gives what was found of a worker's obligation, or None if that has yet to come.
Ask = Callable[[Posed], Found | None]

_ROUNDS = 1 + max(check.round for check in CHECKS)
# The positions of each round's checks.
_OF_ROUND = [[at for at, check in enumerate(CHECKS) if check.round == n] for n in range(_ROUNDS)]
_T = TypeVar("_T")


class _Stage(NamedTuple):
    """A chain after so many rounds."""

    rounds: int
    chain: Chain


class _Needed(BaseException):
    """A judgement was looked up too soon. A recursion would be as deep as the longest derivation."""

    def __init__(self, stage: _Stage) -> None:
        self.stage = stage


@dataclass(frozen=True, eq=False)
class _Judged(Mapping[Chain, Sequence[Judgement]]):
    """The judgements after so many `rounds`, of the chains that rank `before` some other."""

    found: Mapping[Chain, Sequence[Judgement]]
    ranks: Mapping[Chain, int]
    rounds: int
    before: float = inf

    def __getitem__(self, chain: Chain) -> Sequence[Judgement]:
        if self.ranks.get(chain, inf) >= self.before:
            raise KeyError(chain)
        if chain not in self.found:
            raise _Needed(_Stage(self.rounds, chain))
        if not self.found[chain]:
            raise KeyError(chain)
        return self.found[chain]

    def __iter__(self) -> Iterator[Chain]:
        return (chain for chain in self.ranks if chain in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)


class Rounds:
    """The state of one manuscript's obligations."""

    def __init__(self, index: FactIndex) -> None:
        self._index = index
        self._asked_of = [dict.fromkeys(check.chains(index)) for check in CHECKS]
        chains = dict.fromkeys([*index.displayed, *(chain for own in self._asked_of for chain in own)])
        # A result that is stated first is weighed after its derivation.
        in_order = sorted(chains, key=lambda chain: chain.cues.announced)
        self._ranks = {chain: rank for rank, chain in enumerate(in_order)}
        self._posed: dict[tuple[int, Chain], Posed | None] = {}
        # By the id of the obligation, since one that all chains share is slow to hash.
        self._found: dict[int, Found] = {}
        self._answered: dict[_Stage, list[Answered]] = {}
        self._judged: list[dict[Chain, Sequence[Judgement]]] = [{} for _ in range(_ROUNDS + 1)]

    def advance(self, ask: Ask, chains: Iterable[Chain] | None = None) -> bool:
        """Take these chains, or all, as far as the answers allow. True if they are through the last round."""
        own = [*self._ranks] if chains is None else [chain for chain in chains if chain in self._ranks]
        awaited: set[object] = set()
        for rounds in range(1, _ROUNDS + 1):
            for chain in own:
                self._reach(_Stage(rounds, chain), ask, awaited)
        return not awaited

    def once_known(self, use: Callable[[Judgements], _T], ask: Ask) -> _T | None:
        """`use` of the final judgements, or None if one that it looks up still waits for an answer."""
        while True:
            try:
                return use(self._after(_ROUNDS))
            except _Needed as needed:
                if not self._reach(needed.stage, ask, set()):
                    return None

    def judged(self, further: Mapping[Chain, Sequence[Answered]]) -> Judgements:
        """All the final judgements, with `further` answers. Every chain must be through the last round."""
        found = {} if further else self._judged[_ROUNDS]
        for chain in self._ranks if further else ():
            answered = [*self._answered[_Stage(_ROUNDS, chain)], *further.get(chain, ())]
            found[chain] = self._weighed(found, _Stage(_ROUNDS, chain), answered)
        return {chain: found[chain] for chain in self._ranks if found[chain]}

    def _after(self, rounds: int) -> Judgements:
        return _Judged(self._judged[rounds], self._ranks, rounds) if rounds else {}

    def _reach(self, goal: _Stage, ask: Ask, awaited: set[object]) -> bool:
        """`awaited` has the stages, and the ids of obligations, that are known to wait for an answer."""
        pending = [goal]
        while pending:
            stage = pending[-1]
            try:
                if stage.chain not in self._judged[stage.rounds]:
                    if stage in awaited or not self._close(stage, ask, awaited):
                        awaited.update(pending)
                        return False
                    judged = self._judged[stage.rounds]
                    judged[stage.chain] = self._weighed(judged, stage, self._answered[stage])
                pending.pop()
            except _Needed as needed:
                pending.append(needed.stage)
        return True

    def _close(self, stage: _Stage, ask: Ask, awaited: set[object]) -> bool:
        """Pose the obligations of a stage's last round, and gather its answers. False if one is missing."""
        chain, before = stage.chain, stage._replace(rounds=stage.rounds - 1)
        if stage in self._answered:
            return True
        if before.rounds and before not in self._answered:
            raise _Needed(before)
        posed = list(self._pose(before, ask, awaited))
        if any(id(each.obligation) not in self._found for each in posed):
            return False
        answered = list(self._answered.get(before, ()))
        for obligation, premises, _, part in posed:
            own = self._found[id(obligation)]
            if isinstance(own, Answer):
                own = [replace(own, link=at, part=part) for at in range(chain.length)]
            answered += [Answered(answer, premises) for answer in own if answer.part == part]
        self._answered[stage] = answered
        return True

    def _pose(self, stage: _Stage, ask: Ask, awaited: set[object]) -> Iterator[Posed]:
        """The obligations of the round after a stage. Each is asked as soon as it is posed."""
        rounds, chain = stage
        for at in (at for at in _OF_ROUND[rounds] if chain in self._asked_of[at]):
            if (at, chain) not in self._posed:
                self._posed[at, chain] = CHECKS[at].pose(self._index, chain, self._after(rounds))
            if (posed := self._posed[at, chain]) is None:
                continue
            if (key := id(posed.obligation)) not in self._found and key not in awaited:
                if (found := ask(posed) if posed.seconds else posed.obligation.check()) is None:
                    awaited.add(key)
                else:
                    self._found[key] = found
            yield posed

    def _weighed(
        self, found: Mapping[Chain, Sequence[Judgement]], stage: _Stage, answered: Sequence[Answered]
    ) -> Sequence[Judgement]:
        """A chain within a sentence is judged only if some check has answered for it."""
        rounds, chain = stage
        earlier = _Judged(found, self._ranks, rounds, self._ranks[chain])
        return weighed(self._index, earlier, chain, answered) if answered or chain.displayed else ()
