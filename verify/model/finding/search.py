"""Finds the models that a manuscript states, each with the stretch of text that speaks of it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...claim import Origin
from ...notation.queries import name_of
from ...notation.tree import Indexed, Law, Name, kept_on_node
from ...reasons import Reason
from ..reading.facts import FactIndex
from .draft import Draft, Setting
from .dynamics.candidates import (
    Candidate,
    all_motions,
    candidates,
    inherit,
    is_another_model,
    is_approximation,
    is_derived,
)
from .dynamics.motions import Motion
from .dynamics.reactions import is_between_states
from .found import FoundModel, ModelSearch, Obstacle, Obstructed
from .randomness.worded import drawn_in_words
from .reasons import NoModel, Remedy
from .tabling import drafted, found_model
from .text.comments import KEYS, Supplement, in_comments, in_keys, plain_reaction, plain_tree
from .text.passages import Passage, Passages, written_passages
from .text.prose import cue, positions_in
from .variants import is_passing, turns

# A textbook states models without end, and each costs a reading.
MOST_MODELS = 24
_STOCHASTIC = cue(
    r"stochastic|master eq|probabilit|copy number|noise|variance|random|fluctuat|Markov|Gillespie"
    r"|Poisson|propensit|Fano"
)

Seed = Candidate | Sequence[Passage]


def _passages(index: FactIndex, supplements: Sequence[Supplement]) -> Passages:
    """Raises `Obstructed` if a comment is not understood."""
    supplied = []
    for each in supplements:
        tree = plain_tree(each.text) if each.key == "equation" else None
        if each.key == "reaction" and (rate := plain_tree(each.pair[1])):
            tree = plain_reaction(each.pair[0], rate)
        if not each.is_understood or (each.key == "reaction" and tree is None):
            text = f"{each.key} {each.text}".strip()[:80]
            raise Obstructed(each.place, NoModel.BAD_COMMENT(text), Remedy.COMMENT_KEYS(KEYS))
        if each.key == "none":
            raise Obstructed(each.place, NoModel.SWITCHED_OFF, Remedy.REMOVE_COMMENT)
        supplied += [Passage(tree, each.at, each.place, is_supplied=True)] if tree else []
    return Passages(index, supplied) if supplied else written_passages(index)


@kept_on_node
def find_models(index: FactIndex) -> ModelSearch:
    """Every model that the manuscript states, and why each other candidate is none."""
    if not index.formulas:
        return ModelSearch()
    supplements = list(in_comments(index.formulas))
    try:
        return _Search(_passages(index, supplements), supplements).result()
    except Obstructed as error:
        return ModelSearch(obstacles=(error.obstacle,))


class _Search:
    def __init__(self, passages: Passages, supplements: Sequence[Supplement]) -> None:
        self._passages, self._supplements = passages, supplements
        self._end = len(passages.formulas)
        self._models: list[FoundModel] = []
        self._obstacles: list[Obstacle] = []

    def result(self) -> ModelSearch:
        passages = self._passages
        motions = all_motions(passages)
        stated, digressions = self._stated(candidates(motions, passages))
        for number, candidate in enumerate(stated[:MOST_MODELS]):
            later = stated[number + 1 :]
            rival = next(
                (each for each in later if each.keys & candidate.keys or is_another_model(each, passages)),
                None,
            )
            end = self._sentence_start(rival.first) if rival else self._end
            stop = min(end, self._sentence_start(later[0].first)) if later and rival is later[0] else end
            own = [
                each
                for each in self._supplements
                if (not number or candidate.first <= each.at) and (not later or each.at < later[0].first)
            ]
            setting = Setting(
                passages=passages,
                first=candidate.first,
                last=candidate.last,
                stop=max(stop, candidate.last + 1),
                supplements=own,
            )
            scope = set(range(self._sentence_start(candidate.first), end))
            self._add(
                candidate,
                setting,
                scope - {at for keys, span in digressions if keys & candidate.keys for at in span},
            )
        if not stated:
            self._add_draw()
        if not (self._models or self._obstacles):
            self._obstacles.append(_why_none(motions, passages))
        first: dict[Reason, Obstacle] = {}
        for each in self._obstacles:
            first.setdefault(each.reason, each)
        return ModelSearch(tuple(self._models), tuple(first.values()))

    def _sentence_start(self, at: int) -> int:
        return min([at, *positions_in(self._passages.prose.lead(at))])

    def _stated(self, found: list[Candidate]) -> tuple[list[Candidate], list[tuple[set[str], range]]]:
        """The candidates that are not derived from others, and where the text works with an approximation."""
        passages, stated, digressions = self._passages, list[Candidate](), []
        is_stochastic = bool(self._supplements) or (
            bool(found) and bool(_STOCHASTIC.search(passages.prose.text))
        )
        for candidate in found:
            # A scheme that the text turns into rate equations only pictures those.
            if candidate.is_jumping and not is_stochastic and not _counts_individuals(candidate):
                if all(each.is_jumping for each in found):
                    cure = Remedy.KEY("until", "stationary")
                    self._obstacles.append(
                        Obstacle(candidate.motions[0].passage.place, NoModel.NOT_STOCHASTIC, cure)
                    )
                continue
            follows_jumps = bool(stated) and stated[-1].is_jumping and not candidate.is_jumping
            if is_derived(candidate, stated, passages) or (
                follows_jumps and not is_another_model(candidate, passages)
            ):
                if candidate.kind == stated[-1].kind and is_approximation(candidate, passages):
                    digressions.append(
                        (candidate.keys, range(candidate.first, passages.section_end(candidate.first)))
                    )
                continue
            if stated:
                inherit(candidate, stated[-1], passages)
            stated.append(candidate)
        return stated, digressions

    def _read(self, seed: Seed, setting: Setting) -> tuple[Draft, FoundModel] | None:
        try:
            draft = drafted(seed, setting)
            return draft, found_model(draft, seed)
        except Obstructed as error:
            self._obstacles.append(error.obstacle)
            return None

    def _add(self, seed: Seed, setting: Setting, scope: set[int]) -> None:
        """The model, and each variant that later sentences make of it."""
        if (read := self._read(seed, setting)) is None:
            return
        draft, model = read
        scopes, lasting = {model: scope}, model
        for turn in turns(draft)[: max(0, MOST_MODELS - len(self._models))]:
            named = frozenset({turn.at, *positions_in(self._passages.prose.sentence(turn.at))})
            changed = replace(setting, named=(named, *setting.named))
            variant = self._read(seed, changed)
            if variant and variant[1].table == lasting.table:
                continue
            passing = is_passing(turn, draft)
            taken = scope & set(
                range(min(named), self._passages.section_end(turn.at) if passing else self._end)
            )
            scopes = {each: own - taken for each, own in scopes.items()}
            if variant:
                scopes[replace(variant[1], places={**variant[1].places, "": turn.place})] = taken
                setting, lasting = (setting, lasting) if passing else (changed, variant[1])
        self._models += [replace(each, scope=frozenset(own)) for each, own in scopes.items()]

    def _add_draw(self) -> None:
        """With no dynamics, a model is the first laws from which the text defines something."""
        passages, laws = self._passages, _laws(self._passages)
        for section in list(dict.fromkeys(passages.formulas[each.at].section for each in laws))[:2]:
            own = [each for each in laws if passages.formulas[each.at].section == section]
            own = [each for each in own if passages.shown[each.at] - passages.shown[own[0].at] <= 2]
            setting = Setting(
                passages=passages,
                first=own[0].at,
                last=own[-1].at,
                stop=self._end,
                supplements=self._supplements,
            )
            self._add(own, setting, set(range(own[0].at, self._end)))
            self._models = [
                each for each in self._models if "observe" in each.table and "equations" in each.table
            ]
            self._obstacles = (
                self._obstacles
                if self._models
                else [each for each in self._obstacles if each.reason is NoModel.NOT_STOCHASTIC]
            )
            if self._models:
                return


def _counts_individuals(candidate: Candidate) -> bool:
    """Whether its arrows are between counts, as in n -> n + 1, which no rate equation has."""
    return all(is_between_states(each.passage.tree) for each in candidate.motions)


def _laws(passages: Passages) -> list[Passage]:
    """The first passage that makes each symbol random."""
    written = [each for each in passages.all if each.sign == "sim" and isinstance(each.sides[1], Law)]
    found: dict[str, Passage] = {}
    for each in sorted([*written, *drawn_in_words(passages)], key=lambda each: each.at):
        if isinstance(each.sides[0], Name | Indexed):
            found.setdefault(name_of(each.sides[0]), each)
    return list(found.values())


def _why_none(motions: Sequence[Motion], passages: Passages) -> Obstacle:
    for each in (each for each in motions if not each.is_minor):
        if each.moves == "distribution":
            return Obstacle(each.passage.place, NoModel.ONLY_PROBABILITIES, Remedy.REACTIONS)
        if each.moves == "field":
            return Obstacle(each.passage.place, NoModel.FIELD, Remedy.OWN_SIMULATOR)
    first = next((at for at, each in enumerate(passages.formulas) if each.display), 0)
    return Obstacle(passages.place(first), NoModel.NONE, Remedy.STATE_IT)


def model_by_labels(
    index: FactIndex, labelled: Sequence[int], given: Mapping[str, Any], places: Mapping[str, Origin]
) -> FoundModel | Obstacle:
    """The model that the displays at these positions state, or with none the first that is found.

    `given` has the keys of a claim file's table, which overrule the text, and `places` their places.
    """
    comments = list(in_comments(index.formulas))
    try:
        passages = _passages(index, comments)
        moving = [each.first for each in _labelled(passages, labelled)]
        at = moving[0] if moving else min(labelled, default=0)
        supplements = [*comments, *in_keys(given, places, at)]
        passages = _passages(index, supplements)
        found = _labelled(passages, labelled)
        laws = [each for each in _laws(passages) if each.at in labelled or each.is_supplied]
        seed: Seed = (
            Candidate([each for own in found for each in own.motions])
            if found
            else laws or _laws(passages)[:1]
        )
        if not seed:
            return replace(_why_none(all_motions(passages), passages), cure=Remedy.LABELS)
        first, last = (seed.first, seed.last) if isinstance(seed, Candidate) else (seed[0].at, seed[-1].at)
        later = (
            each.first
            for each in candidates(all_motions(passages), passages)
            if each.first > max(last, *labelled, 0)
        )
        setting = Setting(
            passages=passages,
            first=first,
            last=last,
            stop=next(later, len(index.formulas)) if labelled else len(index.formulas),
            named=(frozenset(labelled),),
            is_labelled=bool(labelled),
            supplements=supplements,
        )
        return found_model(drafted(seed, setting), seed)
    except Obstructed as error:
        return error.obstacle


def _labelled(passages: Passages, labelled: Sequence[int]) -> list[Candidate]:
    motions = all_motions(passages)
    if not labelled:
        return candidates(motions, passages)[:1]
    return (
        candidates(
            [
                each
                for each in motions
                if each.passage.at in labelled or each.is_minor or each.passage.is_supplied
            ],
            passages,
        )
        if any(each.passage.at in labelled for each in motions)
        else []
    )
