"""Reads one candidate from its dynamics to its table."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...claim import Origin
from ...errors import ModelError
from ...notation.building import ONE
from ...notation.printing import to_text
from ...notation.queries import free_parts, name_of, parts
from ...notation.tree import Apply, Call, Indexed, Law, Name, Node, Reduction, Relation, mapped, names
from ...reasons import Reason
from ..stated.reading import read_model
from .closing.closure import Closure
from .course import add_ending, add_start
from .draft import Draft, Entry, Jump, Setting, entry, is_general
from .dynamics.candidates import Candidate
from .dynamics.evolution import USUAL_INDICES, add_rates, add_steps, naming_of
from .dynamics.reactions import add_jumps, apply_mass_action, as_steps, naming_of_jumps
from .extent import Extent, trees_of
from .found import FoundModel, Obstructed
from .observing import Observer, conditions_of
from .randomness.noise import settle_calculus
from .reasons import NoModel, Presumed, Remedy
from .text.comments import plain_tree
from .text.mending import NOW
from .text.naming import Naming, indices_of
from .text.passages import Passage


def drafted(seed: Candidate | Sequence[Passage], setting: Setting, flipped: Collection[Reason] = ()) -> Draft:
    """From the dynamics, or for a single random draw from the passages that give its laws."""
    if isinstance(seed, Candidate):
        draft = _moving(seed, setting, flipped)
    else:
        letters = USUAL_INDICES | setting.passages.ranges.keys()
        draft = Draft(setting, Naming(letters=frozenset(letters)), flipped)
    closure = Closure(draft)
    for source in () if isinstance(seed, Candidate) else seed:
        closure.need(draft.naming.present(source.sides[0]), source)
    closure.close()
    apply_mass_action(draft)
    if draft.kind == "hop":
        as_steps(draft)
    if draft.variables:
        settle_calculus(draft)
        add_start(draft, closure)
        add_ending(draft, closure)
    _add_supplied_equations(draft, closure)
    _add_supplied_observables(draft, closure)
    extent = Extent(draft)
    extent.check_neighbours()
    families = {part.name: len(part.indices) for part in parts(*trees_of(draft)) if isinstance(part, Indexed)}
    steady = draft.naming.variables.keys() if draft.until == "rest" else ()
    sizes = extent.sizes()
    draft.indices, draft.size = extent.settle(sizes)
    scalars = frozenset(
        {*draft.parameters, *(each.left.name for each in draft.equations if isinstance(each.left, Name))}
    )
    letters = draft.naming.letters | sizes.keys()
    draft.naming = replace(
        draft.naming, families=families, scalars=scalars, steady=frozenset(steady), letters=letters
    )
    Observer(draft, closure, sizes).add_all()
    if draft.indices:
        draft.indices = {letter: draft.expanded(size) for letter, size in extent.sizes(sizes).items()}
    draft.conditions = conditions_of(draft)
    return draft


def _moving(candidate: Candidate, setting: Setting, flipped: Collection[Reason]) -> Draft:
    motions = candidate.every
    naming = (naming_of_jumps if candidate.is_jumping else naming_of)(motions, setting)
    draft = Draft(setting, naming, flipped, candidate.kind)
    {"rate": add_rates, "step": add_steps}.get(candidate.kind, add_jumps)(motions, draft)
    draft.assumed += [
        Presumed.INHERITED(each.key, each.passage.place.line) for each in candidate.inherited if each.name
    ]
    return draft


def _add_supplied_equations(draft: Draft, closure: Closure) -> None:
    """Those that the dynamics did not call for, such as an exception or a further definition."""
    for each in draft.setting.supplied("equation"):
        tree = plain_tree(each.text)
        assert isinstance(tree, Relation)
        left = tree.sides[0]
        if not isinstance(left, Name | Indexed) or NOW.name in names(left):
            continue
        if is_general(left):
            closure.need(left, Entry(tree, each.place))
        elif all(own.left != left for own in draft.equations):
            draft.equations.append(Entry(tree, each.place))
            closure.close_entry(draft.equations[-1])


def _add_supplied_observables(draft: Draft, closure: Closure) -> None:
    for each in draft.setting.supplied("observe"):
        name, text = each.pair
        if (tree := plain_tree(text)) is None:
            draft.refuse(NoModel.BAD_COMMENT(each.text), Remedy.KEY("observe", "m = sum(x[i], i)/N"))
        for part in free_parts(tree):
            if isinstance(part, Indexed):
                closure.need(part, Entry(Relation((Name(name), tree), ("=",)), each.place))
        draft.observe = [
            *(own for own in draft.observe if own.left != Name(name)),
            entry(Name(name), tree, each.place),
        ]


class _Writer:
    """Writes a draft's trees as the plain text of a table."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        is_discrete = draft.kind == "step"
        fresh = {name_of(each.left) for each in draft.laws if name_of(each.left) in draft.dated}
        self._dated = {*(each.name for each in draft.variables), *fresh} if is_discrete else set()
        scalars = {
            *draft.parameters,
            *(each.left.name for each in draft.equations if isinstance(each.left, Name)),
        }
        # A table has one meaning for each name, and the parameters keep the paper's.
        self.renamed = {name: f"{name}_each" for name in draft.naming.families if name in scalars}

    def _node(self, node: Node, in_time: bool) -> Node:
        if isinstance(node, Reduction):
            size = self._draft.indices.get(node.variable)
            whole = Relation((Name(node.variable), size or ONE), ("<=",))
            is_whole = node.lower in (None, ONE) and (
                node.upper is None or self._draft.expanded(node.upper) == size
            )
            conditions = tuple(each for each in node.conditions if each != whole)
            node = replace(node, lower=None, upper=None, conditions=conditions) if is_whole else node
        node = mapped(node, lambda child: self._node(child, in_time))
        if isinstance(node, Law):
            return Call(node.name, node.parameters)
        if not isinstance(node, Name | Indexed | Apply):
            return node
        name, indices = name_of(node), indices_of(node)
        when = node.arguments if isinstance(node, Apply) else (NOW,)
        indices += when if name in self._dated and in_time else ()
        if isinstance(node, Apply) and name not in self._dated:
            return node
        name = self.renamed.get(name, name) if indices_of(node) else name
        return Indexed(name, indices) if indices else Name(name)

    def text(self, node: Node, *, in_time: bool = False) -> str:
        if isinstance(node, Relation) and isinstance(node.sides[-1], Law):
            node = Relation(node.sides, ("~",))
        return to_text(self._node(node, in_time))

    def arrow(self, jump: Jump) -> str:
        def side(counts: Mapping[Node, Node]) -> str:
            terms = (
                f"{'' if n == ONE else self.text(n)} {self.text(own)}".strip() for own, n in counts.items()
            )
            return " + ".join(terms) or "0"

        return f"{side(jump.before)} -> {side(jump.after)}"


def _table(draft: Draft) -> tuple[dict[str, Any], dict[str, Origin]]:
    writer, places = _Writer(draft), {"": draft.place}

    def listed(key: str, entries: Sequence[Entry], *, in_time: bool = False) -> list[str]:
        places.update({f"{key}.{at}": each.place for at, each in enumerate(entries)})
        return [writer.text(each.tree, in_time=in_time) for each in entries]

    reactions: dict[str, str] = {}
    for jump in draft.jumps:
        arrow, rate = writer.arrow(jump), writer.text(jump.rate)
        reactions[arrow] = f"{reactions[arrow]} + {rate}" if arrow in reactions else rate
        places[f"reactions.{arrow}"] = jump.place
    places |= {f"observe.{name_of(each.left)}": each.place for each in draft.observe}
    table = {
        "size": draft.size,
        "indices": {letter: writer.text(size) for letter, size in draft.indices.items()},
        "equations": listed("equations", [*draft.dynamics, *draft.equations], in_time=True),
        "reactions": reactions,
        "calculus": draft.calculus,
        "start": listed("start", draft.start),
        "until": draft.until if isinstance(draft.until, str) else listed("until", draft.until),
        "observe": {name_of(each.left): writer.text(each.right) for each in draft.observe},
    }
    return {key: value for key, value in table.items() if value}, places


def found_model(draft: Draft, seed: Candidate | Sequence[Passage]) -> FoundModel:
    """With a rival for each doubt, and one for all of them together."""
    table, places = _table(draft)
    doubts = list(dict.fromkeys(draft.doubts))
    ways = [[each] for each in doubts] + ([doubts] if doubts[1:] else [])
    rivals = [
        (way[0] if len(way) == 1 else Presumed.ALL(tuple(way)), _table(drafted(seed, draft.setting, way))[0])
        for way in ways
    ]
    conditions = draft.until if isinstance(draft.until, list) else []
    trees = [*trees_of(draft), *draft.indices.values(), *(each.tree for each in conditions)]
    trees += [count for each in draft.jumps for count in (*each.before.values(), *each.after.values())]
    used = {part.name for tree in trees for part in free_parts(tree) if isinstance(part, Name)}
    defined = {name_of(each.left) for each in draft.equations if isinstance(each.left, Name)}
    found = FoundModel(
        table=table,
        places=places,
        parameters=tuple(name for name in draft.parameters if name in used - defined - draft.indices.keys()),
        chains=frozenset(each.chain.number for each in draft.used if each.chain),
        assumed=tuple(dict.fromkeys(draft.assumed)),
        rivals=tuple(each for each in rivals if each[1] != table),
        conditions=tuple(draft.conditions),
        relations=draft.relations,
        start_is_stated=draft.start_is_stated,
        until_is_stated=draft.until_is_stated,
        naming=replace(draft.naming, renamed_families=_Writer(draft).renamed),
    )
    try:
        read_model(found.stated())
    except ModelError as error:
        raise Obstructed(error.place or found.place, NoModel.REFUSED(error.cause), Remedy.STATE_IT) from None
    return found
