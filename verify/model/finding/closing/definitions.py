"""Picks out, from all that is said of a symbol, the equations that define it."""

from collections.abc import Iterator

from ....notation.queries import free_parts, is_call, mentioned, parts
from ....notation.tree import Apply, Indexed, Name, Node, Number, Reduction, Relation, names
from ..draft import Draft, is_general, key_of
from ..randomness.laws import mirror_sign
from ..sayings import is_a_definition, said_of
from ..text.mending import with_moment_alone
from ..text.naming import indices_of, untimed
from ..text.passages import Passage
from ..vectors import Components


def definitions_of(member: Name | Indexed, said: list[Passage], draft: Draft) -> Iterator[Passage]:
    for each in (each for each in said if each.sign == "=" and not mirror_sign(each, member)):
        left, body = each.sides[:2]
        if with_moment_alone(each.tree) and not indices_of(left):
            continue
        if isinstance(left, Apply) and all(map(draft.varies, left.arguments)):
            left = untimed(left)
        if isinstance(left, Name) and left.name.removesuffix("_bold") == member.name and indices_of(member):
            components = Components(
                draft.passages, {**draft.naming.variables, member.name: len(indices_of(member))}
            )
            if sum(components.axes(body, each)) != len(indices_of(member)):
                continue
            left, body = member, components.entry(body, indices_of(member), each)
        if not isinstance(left, Name | Indexed) or key_of(left) != key_of(member) or not is_general(left):
            continue
        inner = free_parts(body)
        is_of_one_member = any(isinstance(index, Number) for part in inner for index in indices_of(part))
        if key_of(member) in map(key_of, inner) or is_of_one_member or is_call(body, "range", "tuple", "set"):
            continue
        if indices_of(member) or member.name in draft.dated or is_a_definition(each, draft):
            yield each.saying(Relation((left, body), ("=",)))


def uses_the_model(body: Node, draft: Draft) -> bool:
    """Whether a definition ties its symbol to another of the model, or to something that is drawn."""
    own = {name for each in (*draft.dynamics, *draft.equations) for name in mentioned(each.tree)}
    own |= {name for each in draft.jumps for name in mentioned(each.rate)} | draft.naming.variables.keys()
    if own & set(mentioned(body)) or any(isinstance(part, Indexed | Reduction) for part in parts(body)):
        return True
    return any(each.sign == "sim" for name in names(body) for each in said_of(Name(name), draft))
