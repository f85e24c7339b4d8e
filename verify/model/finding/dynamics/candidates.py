"""Gathers motions into the candidates for a model, and tells those from what is derived from a model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ....notation.queries import mentioned, parts
from ....notation.tree import Call, Integral, Node, children
from ...reading.chains import is_statistic, subject
from ..text.naming import is_dated
from ..text.passages import Passages, stem, stems
from ..text.prose import cue
from .forward import forward_motions
from .motions import Motion, motions
from .narrated import narrated_motions
from .transitions import transitions

# The most displays between two equations of one model, and between it and an equation that it needs.
_TOGETHER, _NEEDED = 3, 6
_AVERAGED = cue(
    r"effective|mean.field|cavity|single.site|representative|moments?\b|averag|expect|deterministic"
    r"|macroscopic"
    r"|rate equation|thermodynamic limit|diffusion (?:limit|approx)|linear.noise|van Kampen"
    r"|system.size|Lyapunov"
)
_APPROXIMATED = cue(
    r"lineari[sz]|perturbation|disturbance|deviation|adiabatic|quasi.s|eliminat|approximat|near\b|close to"
    r"|(?:first|leading|lowest|linear).order in|to (?:first|leading|lowest|linear).order|expan[ds]"
    r"|neglect|limit\b"
    r"|(?:held|holding|kept|keeping|at) (?:\w+ ){0,2}fixed|when (?:\w+ ){1,3}rare|absence of"
)
_ANOTHER = cue(
    r"(?:now|next|also|instead) (?:consider|study|turn|add|allow|let|introduce)|consider (?:now|instead|next)"
    r"|(?:second|another|different|alternative|new|modified|extended) (?:\w+ )?(?:model|example"
    r"|system|process)"
)
_RESTATED = cue(
    r"in terms of|rescal|dimensionless|non-?dimensional|change of variable|substitut|consider|model"
    r"|obey|dynamics"
    r"|example|system|follows|governed|described|evolv"
)
_EQUIVALENT = cue(
    r"equivalent|(?:can|may) (?:also )?be (?:re)?written|rewrit|in (?:vector|matrix) (?:form|notation)"
)
_ADDS = cue(r"add(?:s|ed|ing|ition\w*)?\b|also\b|supplement|exten[ds]|includ|replac|allow|further")


@dataclass(eq=False)
class Candidate:
    """The motions of one model. Those that are `inherited` were stated for an earlier one."""

    motions: list[Motion]
    inherited: list[Motion] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.motions[0].kind

    @property
    def is_jumping(self) -> bool:
        return self.kind in ("jump", "hop")

    @property
    def first(self) -> int:
        return self.motions[0].passage.at

    @property
    def last(self) -> int:
        return max(each.passage.at for each in self.motions)

    @property
    def every(self) -> list[Motion]:
        return [*self.motions, *self.inherited]

    @property
    def keys(self) -> set[str]:
        """Its variables, or its species."""
        if self.is_jumping:
            return set(mentioned(*(side for each in self.every for side in _arrow(each))))
        return {each.key for each in self.every}

    @property
    def mentioned(self) -> set[str]:
        return {name for each in self.every for name in each.mentioned}


def _arrow(motion: Motion) -> tuple[Node, ...]:
    assert isinstance(motion.passage.tree, Call)
    return motion.passage.tree.arguments[:2]


def all_motions(passages: Passages) -> list[Motion]:
    """An equation for a distribution gives a model only where the text does not state that model itself."""
    forward = forward_motions(passages)
    chains = {each.chain for each in forward}
    found = [
        each for each in (*motions(passages), *transitions(passages)) if each.passage.chain not in chains
    ]
    stated = [each for each in found if each.moves == "variable" and (not each.is_minor or _is_closed(each))]
    for passage, own in forward.items():
        if own and not any(_restates(own, each) for each in stated):
            found += own
        else:
            found.append(Motion("rate", passage, moves="distribution"))
    if not stated and all(each.source is None for each in found):
        found += narrated_motions(passages)
    return sorted(found, key=lambda each: each.passage.at)


def _restates(forward: Sequence[Motion], other: Motion) -> bool:
    """A diffusion that follows any other dynamics may be an approximation to them."""
    if forward[0].kind == "jump":
        return other.kind == "jump"
    return other.passage.at < forward[0].passage.at or any(each.key == other.key for each in forward)


def candidates(found: Sequence[Motion], passages: Passages) -> list[Candidate]:
    """In reading order. An equation within a sentence makes one only if no display does."""
    moving = [each for each in found if each.moves == "variable"]
    major = [each for each in moving if not each.is_minor] or [each for each in moving if _is_closed(each)]
    gathered: list[Candidate] = []
    for motion in major:
        own = next((each for each in reversed(gathered[-2:]) if _belongs(motion, each, passages)), None)
        if own is None:
            gathered.append(Candidate([motion]))
        elif motion.passage.is_supplied:
            own.motions = [*(each for each in own.motions if not _is_overruled(each, motion)), motion]
        elif all(each.passage.tree != motion.passage.tree for each in own.motions):
            own.motions.append(motion)
    for candidate in (each for each in gathered if not each.is_jumping):
        for motion in (each for each in moving if each.is_minor):
            is_near = abs(passages.shown[motion.passage.at] - passages.shown[candidate.first]) <= _TOGETHER
            if is_near and _is_needed(motion, candidate):
                candidate.motions.append(motion)
    return gathered


def _is_overruled(motion: Motion, supplied: Motion) -> bool:
    return motion.key == supplied.key if motion.name else _arrow(motion) == _arrow(supplied)


def _is_closed(motion: Motion) -> bool:
    """Whether it has its own variable on the right, or a signal such as a noise."""
    right = motion.passage.sides[1:]
    return motion.name in mentioned(*right) or (motion.kind == "rate" and _has_a_noise(right))


def _has_a_noise(sides: Sequence[Node]) -> bool:
    return any(is_dated(part) and stem(part.function) in ("xi", "eta", "dW") for part in parts(*sides))


def _is_needed(motion: Motion, candidate: Candidate) -> bool:
    is_alike = (motion.kind, motion.time) == (candidate.kind, candidate.motions[0].time)
    return is_alike and motion.key in candidate.mentioned - candidate.keys


def _belongs(motion: Motion, candidate: Candidate, passages: Passages) -> bool:
    at, formulas = motion.passage.at, passages.formulas
    apart = passages.shown[at] - passages.shown[candidate.last]
    if (motion.kind, motion.time) != (candidate.kind, candidate.motions[0].time):
        return False
    if (source := candidate.motions[0].source) is not None or motion.source is not None:
        return source == motion.source
    if at == candidate.last and (candidate.is_jumping or motion.passage.is_supplied):
        return True
    if formulas[at].section != formulas[candidate.last].section:
        return False
    if candidate.is_jumping:
        rivals = [each for each in candidate.motions if _arrow(each) == _arrow(motion)]
        is_new = all(each.passage.tree == motion.passage.tree or not formulas[at].display for each in rivals)
        return apart <= _TOGETHER and is_new and not _ANOTHER.search(passages.prose.lead(at))
    if motion.key in candidate.keys:
        return False
    if _is_needed(motion, candidate):
        return apart <= _NEEDED
    is_coupled = apart <= _TOGETHER and bool(motion.mentioned & candidate.keys)
    return at == candidate.last or (is_coupled and not is_derived(Candidate([motion]), [candidate], passages))


def inherit(candidate: Candidate, earlier: Candidate, passages: Passages) -> None:
    """Give a variant the motions of an earlier model that it does not state again."""
    if candidate.kind != earlier.kind or candidate.motions[0].source is not None:
        return
    if candidate.is_jumping:
        is_partial = len(candidate.motions) == 1 or _ADDS.search(passages.prose.sentence(candidate.first))
        own = [_arrow(each) for each in candidate.motions]
        if is_partial and candidate.keys & earlier.keys:
            candidate.inherited = [each for each in earlier.every if _arrow(each) not in own]
        return
    while needed := [each for each in earlier.every if _is_needed(each, candidate)]:
        candidate.inherited += needed


def _words(candidate: Candidate, passages: Passages) -> str:
    return passages.prose.sentence(candidate.first, before=1)


def is_another_model(candidate: Candidate, passages: Passages) -> bool:
    """Whether the words that lead to it say so."""
    return bool(_ANOTHER.search(_words(candidate, passages)))


def is_approximation(candidate: Candidate, passages: Passages) -> bool:
    words = _words(candidate, passages)
    return bool(_APPROXIMATED.search(words)) and not _AVERAGED.search(words)


def _definitions(candidate: Candidate, passages: Passages) -> Iterator[Node]:
    for motion in candidate.motions:
        for each in passages.about(motion.name):
            if each.sign == "=" and each.at <= candidate.last + 8 and subject(each.sides[0]) == motion.name:
                yield from (
                    each.sides[1:2] if all(each.at != own.passage.at for own in candidate.motions) else ()
                )


def _is_bold(motion: Motion) -> bool:
    chain = motion.passage.chain
    return chain is not None and bool({motion.name, f"{motion.name}_bold"} & chain.matrices)


def is_derived(candidate: Candidate, earlier: Sequence[Candidate], passages: Passages) -> bool:
    """Whether it is a moment equation, a linearisation, or an effective process of an earlier model."""
    if not earlier or any(each.passage.is_supplied for each in candidate.motions):
        return False
    if candidate.is_jumping:
        known = {each.passage.tree for other in earlier for each in other.every}
        arrows = {_arrow(each) for other in earlier if other.is_jumping for each in other.every}
        rateless = all(
            len(children(each.passage.tree)) == 2 and _arrow(each) in arrows for each in candidate.motions
        )
        return rateless or all(each.passage.tree in known for each in candidate.motions)
    # An effective process has the letter of a family with no index, and often a memory.
    families = {
        each.name for other in earlier for each in other.every if each.indices and each.key == each.name
    }
    is_typical = any(
        each.key in families and not each.indices and not _is_bold(each) for each in candidate.motions
    )
    if is_typical or any(
        isinstance(part, Integral) for each in candidate.motions for part in parts(each.passage.tree)
    ):
        return True
    # The change in an energy or a total feeds back on nothing.
    is_closed = any(
        stems(side) & {stem(own.name) for own in candidate.motions}
        for each in candidate.motions
        for side in each.passage.sides[1:]
    )
    is_known = any(candidate.keys & each.keys for each in earlier)
    if not (is_closed or is_known) and (
        any(_definitions(candidate, passages)) or not is_another_model(candidate, passages)
    ):
        return True
    if (
        not is_known
        and any(_definitions(candidate, passages))
        and any(candidate.mentioned & each.keys for each in earlier)
    ):
        return True
    if is_another_model(candidate, passages):
        return False
    words, old = _words(candidate, passages), {key for other in earlier for key in other.keys}
    if _AVERAGED.search(words) or _APPROXIMATED.search(words):
        return True
    if any(stem(each.name) in ("delta", "Delta") and "_" in each.name for each in candidate.motions):
        return True
    if candidate.keys & old:
        return bool(_EQUIVALENT.search(passages.prose.lead(candidate.first)))
    defined = list(_definitions(candidate, passages))
    if any(map(is_statistic, parts(*defined))):
        return True
    return not (candidate.mentioned & old or _RESTATED.search(words))
