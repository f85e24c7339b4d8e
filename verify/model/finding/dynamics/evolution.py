"""Writes a candidate's rates or recursions into a draft."""

from collections.abc import Sequence
from dataclasses import replace

from ....notation.building import ONE, symbol
from ....notation.queries import constant_value, is_call, name_of, offset_of, parts, rewritten
from ....notation.tree import (
    Apply,
    Derivative,
    Indexed,
    Law,
    Name,
    Node,
    Number,
    Product,
    Reduction,
    Unread,
    names,
    unused,
)
from ..algebra import isolated, times
from ..draft import Draft, Setting, entry, key_of, reindexed
from ..reasons import NoModel, Remedy
from ..text.mending import NOW
from ..text.naming import Naming, at_present, flat_name, indices_of, is_dated, moment, timed, untimed
from ..text.passages import Passage
from ..vectors import Components
from .motions import Motion

USUAL_INDICES = frozenset("ijk")


def naming_of(motions: Sequence[Motion], setting: Setting) -> Naming:
    """An index counts if it is summed over or has a range. Any other subscript is a label."""
    trees = [each.passage.tree for each in motions]
    counting = {part.variable for part in parts(*trees) if isinstance(part, Reduction)}
    variables, components = {}, Components(setting.passages)
    for motion in motions:
        letters = [each.name for each in motion.indices if isinstance(each, Name)]
        counts = [each for each in letters if each in USUAL_INDICES | counting or setting.passages.runs(each)]
        if counts:
            variables[motion.name] = len(motion.indices)
            counting.update(counts)
        elif not motion.indices and components.is_vector(motion.name, motion.passage):
            variables[motion.name] = 1
            counting.add("i")
        else:
            variables[flat_name(motion.name, motion.indices)] = 0
    is_script = any(each.is_script for each in motions)
    return Naming(time=motions[0].time, is_script=is_script, variables=variables, letters=frozenset(counting))


def _equation(motion: Motion, draft: Draft) -> tuple[Node, Node]:
    """Its two sides in the model's names and in components. Of a chain, the first side that is closed."""
    left, *rights = draft.naming.translated(motion.passage.tree).sides
    draft.dated |= {part.function for part in parts(left, *rights) if is_dated(part)}
    left, *rights = map(at_present, (left, *rights))
    open_ = (Derivative, Unread)
    right = next(
        (each for each in rights if not any(isinstance(part, open_) for part in parts(each))), rights[0]
    )
    if any(isinstance(part, Unread) for part in parts(right)):
        draft.refuse(NoModel.UNREAD, Remedy.STATE_IT, motion.passage)
    if draft.naming.variables.get(motion.name) and not motion.indices:
        components = Components(draft.passages, draft.naming.variables)
        left, right = (components.entry(side, (Name("i"),), motion.passage) for side in (left, right))
    draft.used.append(motion.passage)
    draft.calculus = motion.passage.calculus or draft.calculus
    return left, right


def add_rates(motions: Sequence[Motion], draft: Draft) -> None:
    for motion in motions:
        left, right = _equation(motion, draft)
        rates = [part for part in parts(left) if isinstance(part, Derivative) and part.variable == NOW]
        highest = max(rates, key=lambda each: constant_value(each.order) or 0)
        found = isolated(left, right, lambda part, highest=highest: part == highest)
        if found is None or len({each.body for each in rates}) > 1:
            draft.refuse(NoModel.NOT_SOLVED(motion.name), Remedy.STATE_IT, motion.passage)
        right = found[1]
        if is_call(highest.body, "log", "ln") and highest.order == ONE:
            highest = replace(highest, body=highest.body.arguments[0])
            right = Product(((1, highest.body), (1, right)))
        if not isinstance(highest.body, Name | Indexed):
            draft.refuse(NoModel.NOT_SOLVED(motion.name), Remedy.STATE_IT, motion.passage)
        draft.variables.append(highest.body)
        draft.dynamics.append(entry(highest, right, motion.passage.place))
    _write_out_rates(draft)


def _write_out_rates(draft: Draft) -> None:
    """A rate may be given in terms of an earlier one."""
    known: dict[tuple[str, int], tuple[Node, Node]] = {}

    def written_out(node: Node) -> Node | None:
        is_rate = (
            isinstance(node, Derivative) and isinstance(node.body, Name | Indexed) and node.variable == NOW
        )
        own = known.get(key_of(node.body)) if is_rate and node.order == ONE else None  # pyright: ignore[reportAttributeAccessIssue]
        return own and reindexed(own[1], own[0], node.body)  # pyright: ignore[reportAttributeAccessIssue]

    for each, variable in zip(draft.dynamics, draft.variables, strict=True):
        each.tree = entry(each.left, rewritten(each.right, written_out), each.place).tree
        if isinstance(each.left, Derivative) and each.left.order == ONE:
            known[key_of(variable)] = variable, each.right


def offset(node: Node) -> int | None:
    """1 for x(t + 1)."""
    found = offset_of(node.arguments[0]) if isinstance(node, Apply) and len(node.arguments) == 1 else None
    return found[1] if found and found[0] == NOW.name else None


def add_steps(motions: Sequence[Motion], draft: Draft) -> None:
    for motion in motions:
        left, right = _equation(motion, draft)
        if not any(offset(part) == 1 for part in parts(left)):
            left, right = _later(left, draft), _later(right, draft)
        found = isolated(
            left, right, lambda part: offset(part) == 1 and name_of(part) in draft.naming.variables
        )
        if found is None:
            draft.refuse(NoModel.NOT_SOLVED(motion.name), Remedy.STATE_IT, motion.passage)
        left, right = found
        draft.variables.append(untimed(left))
        if not isinstance(right, Law):
            right = _with_draws_named(right, untimed(left), motion.passage, draft)
        draft.dynamics.append(entry(left, right, motion.passage.place))


def _later(node: Node, draft: Draft) -> Node:
    """One step on."""

    def moved(part: Node) -> Node | None:
        if (own := offset(part)) is not None:
            return timed(part, moment(own + 1))
        if isinstance(part, Name | Indexed) and part.name in draft.dated:
            return timed(part, moment(1))
        return moment(1) if part == NOW else None

    return at_present(rewritten(node, moved))


def _with_draws_named(right: Node, variable: Node, source: Passage, draft: Draft) -> Node:
    """The law in Bin(n, p)/n becomes a fresh draw of its own."""

    def named(part: Node) -> Node | None:
        if not isinstance(part, Law):
            return None
        drawn = symbol(unused(f"{name_of(variable)}_drawn", names(right)), indices_of(variable))
        draft.state(drawn, part, source)
        draft.dated.add(drawn.name)
        return drawn

    return rewritten(right, named)


def summed_law(law: Law, count: Node) -> Law | None:
    """The law of the sum of so many independent draws, as of the offspring in a branching process."""
    match law:
        case Law("poisson", (mean,)):
            return Law("poisson", (times(mean, count),))
        case Law("bernoulli", (chance,)):
            return Law("binomial", (count, chance))
        case Law("binomial", (Number() | Name() as trials, chance)):
            return Law("binomial", (times(trials, count), chance))
    return None
