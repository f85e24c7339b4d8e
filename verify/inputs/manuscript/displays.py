"""Divides a display into its equations, and finds which of them each label names.

Here \\begin{name}, \\end{name} and \\label{name} are each a single token.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from .tex.tokens import TexToken, commands, written

Tokens = list[TexToken]

_EQUALS = {*"=≡≔", *commands("equiv coloneqq coloneq eqqcolon triangleq")}
_RELATIONS = {
    *_EQUALS,
    *"<>≤≥≠≈≃≅∼⩽⩾",
    *commands(
        "lt gt le leq leqslant ge geq geqslant ne neq approx simeq cong approxeq sim propto ll gg in to"
    ),
}
_OPERATORS = {*"+-−*/×·:", *commands("times cdot pm mp div")}
_OPENING = {"{", "(", "[", r"\{", r"\langle"}
_CLOSING = {"}", ")", "]", r"\}", r"\rangle"}
_WIDE = {"&", *commands("quad qquad")}
_BLANK = {" ", "~", "\\\\", *_WIDE, *commands(", ; : ! nonumber notag displaystyle")}
_PUNCTUATION = {*".,;"}
_SIZES = re.compile(r"\\(left|right|[bB]igg?[lr]?)")
_ROWS = re.compile(r"\\(begin|end)\{(split|aligned|alignedat|gathered|multlined)\}")
_SYSTEM = re.compile(r"\\begin\{(d?cases|array)\}")
_TEXT = commands("text textrm mbox mathrm hbox")
_CONJUNCTION = re.compile(r"[\s,~]*(and|or|for|for all|if|with|where|when|as|so|i\.e\.)?[\s,.~]*")


def label_of(token: TexToken) -> str | None:
    return token.text[7:-1] if token.text.startswith("\\label{") else None


def labelled_rows(body: Tokens, *, numbered_rows: bool) -> Iterator[tuple[TexToken, Tokens]]:
    """Each label, with its rows: the chain that it is in, from the start to the end of its own step."""
    if not numbered_rows:
        yield from ((token, body) for token in body if label_of(token))
        return
    for steps in _chains(body):
        last = max((index for index, step in enumerate(steps) if _has_number(step)), default=0)
        for index, step in enumerate(steps):
            for token in filter(label_of, step):
                yield token, [t for kept in steps[: index + 1 if index < last else None] for t in kept]


def equations(rows: Tokens) -> list[Tokens]:
    """The separate equations and conditions, without labels, alignment at their ends, or punctuation."""
    tokens = _unwrapped([t for t in rows if not label_of(t) and t.text not in (r"\nonumber", r"\notag")])
    chains = ([token for step in steps for token in step] for steps in _chains(tokens))
    return [part for chain in chains for part in _side_by_side(chain) if part]


def ends(chain: Tokens) -> Tokens | None:
    """The first and last sides of a chain, with the relation that it implies. None if it implies none."""
    places = [index for index, token in _outermost(chain) if token.text in _RELATIONS]
    strongest = {chain[index].text: chain[index] for index in places if chain[index].text not in _EQUALS}
    if not places or len(strongest) > 1:
        return None
    relation = next(iter(strongest.values()), chain[places[-1]])
    left = _trimmed(chain[: places[0]], {":"})
    return [*left, *relation.beside(" ", relation.text, " "), *_trimmed(chain[places[-1] + 1 :], {":"})]


def _outermost(tokens: Tokens, *, brackets: bool = True) -> Iterator[tuple[int, TexToken]]:
    """The tokens outside all braces and inner environments, and outside `brackets`."""
    depth = 0
    for index, token in enumerate(tokens):
        text = token.text
        if text in "<>" and index and _SIZES.fullmatch(tokens[index - 1].text):
            continue
        if text == "}" or text.startswith("\\end{") or (brackets and text in _CLOSING):
            depth = max(0, depth - 1)
        if depth == 0:
            yield index, token
        depth += text == "{" or text.startswith("\\begin{") or (brackets and text in _OPENING)


def _cut(tokens: Tokens, places: Sequence[int]) -> list[Tokens]:
    return [tokens[start:stop] for start, stop in pairwise([0, *places, len(tokens)])]


def _rows(tokens: Tokens) -> list[Tokens]:
    return _cut(tokens, [i + 1 for i, token in _outermost(tokens, brackets=False) if token.text == "\\\\"])


def _shown(tokens: Tokens) -> list[str]:
    return [t.text for t in tokens if t.text not in _BLANK and t.text not in "{}" and not label_of(t)]


def _relates(tokens: Tokens) -> bool:
    return any(token.text in _RELATIONS for _, token in _outermost(tokens))


def _has_number(step: Tokens) -> bool:
    return any(
        any(map(label_of, row)) or (_shown(row) and all(t.text not in (r"\nonumber", r"\notag") for t in row))
        for row in _rows(step)
    )


def _chains(tokens: Tokens) -> list[list[Tokens]]:
    """Rows joined into steps, which each begin with a relation, and steps into chains.

    A row that may or may not begin an equation stays with the one before, for the parser to refuse.
    """
    chains: list[list[Tokens]] = [[[]]]
    related, last = False, ""
    for row in _rows(tokens):
        shown, relates = _shown(row), _relates(row)
        if shown and related and last not in _RELATIONS and last not in _OPERATORS:
            if shown[0] in _RELATIONS or shown[:2] == [":", "="]:
                chains[-1].append([])
            elif relates and (last in _PUNCTUATION or _starts_afresh(row, chains[-1][0])):
                chains.append([[]])
        chains[-1][-1] += row
        related = related or relates or any(_ROWS.match(token.text) for token in row)
        last = shown[-1] if shown else last
    return chains


def _starts_afresh(row: Tokens, first: Tokens) -> bool:
    """Whether a row has a left side of its own, placed like that of the `first` row, or like -x &= y."""
    before, after = _columns(row)
    if not before and _columns(first)[0]:
        return False
    if (before or after)[0] in ("-", "−"):
        return bool(before and after) and after[0] in _RELATIONS
    return (before or after)[0] not in _OPERATORS


def _columns(row: Tokens) -> tuple[list[str], list[str]]:
    """What shows before the first &, and after it."""
    place = next((index for index, token in _outermost(row) if token.text == "&"), len(row))
    return _shown(row[:place]), _shown(row[place:])


def _unwrapped(tokens: Tokens) -> Tokens:
    """Without the environments that only arrange rows, and the brace that gathers a system."""
    tokens = _trimmed(tokens, set())
    texts = [token.text for token in tokens if token.text != " "]
    if texts[:2] == [r"\left", r"\{"] and r"\right" in texts[-3:]:
        start = next(index for index, token in enumerate(tokens) if token.text == r"\{")
        stop = max(index for index, token in enumerate(tokens) if token.text == r"\right")
        if written(tokens[stop + 1 :]).startswith("."):
            tokens = _trimmed(tokens[start + 1 : stop], set())
    tokens = _trimmed(tokens, _PUNCTUATION)
    if (
        tokens
        and _SYSTEM.match(tokens[0].text)
        and [i for i, _ in _outermost(tokens)] == [0, len(tokens) - 1]
    ):
        tokens = tokens[1:-1]
    return [token for token in tokens if not _ROWS.match(token.text)]


def _trimmed(tokens: Tokens, also: set[str]) -> Tokens:
    start, stop = 0, len(tokens)
    while start < stop and tokens[start].text in _BLANK:
        start += 1
    while start < stop and (tokens[stop - 1].text in _BLANK or tokens[stop - 1].text in also):
        if stop > 1 and tokens[stop - 1].text == "." and tokens[stop - 2].text == r"\right":
            break
        stop -= 1
    return tokens[start:stop]


def _side_by_side(chain: Tokens) -> list[Tokens]:
    """Cut at commas, wide spaces and words like "and", that follow a whole relation."""
    outer = list(_outermost(chain))
    gaps: list[tuple[int, int]] = []
    for at, (index, token) in enumerate(outer):
        if token.text in _WIDE or token.text in ",;":
            gaps.append((index, index + 1))
        elif token.text in _TEXT and at + 2 < len(outer) and outer[at + 1][1].text == "{":
            closing = outer[at + 2][0]
            if _CONJUNCTION.fullmatch(written(chain[index + 2 : closing])):
                gaps.append((index, closing + 1))
    relations = [index for index, token in outer if token.text in _RELATIONS]
    parts, start, pending = [], 0, iter(gaps)
    gap = next(pending, None)
    for before, after in pairwise([*relations, len(chain)]):
        between = []
        while gap and gap[0] < after:
            between += [gap] * (gap[0] > before)
            gap = next(pending, None)
        if cut := _separator(chain, before, after, between):
            parts.append(chain[start : cut[0]])
            start = cut[1]
    return [_trimmed(part, _PUNCTUATION) for part in (*parts, chain[start:])]


def _separator(chain: Tokens, before: int, after: int, gaps: list[tuple[int, int]]) -> tuple[int, int] | None:
    """The first run of gaps between two relations that has an operand on each side."""
    runs: list[tuple[int, int]] = []
    for start, stop in gaps:
        if runs and not _shown(chain[runs[-1][1] : start]):
            start = runs.pop()[0]
        runs.append((start, stop))
    edges = [before + 1, *(edge for run in runs for edge in run), after]
    pieces = [_shown(chain[start:stop]) for start, stop in zip(edges[::2], edges[1::2], strict=True)]
    for (start, stop), (left, right) in zip(runs, pairwise(pieces), strict=True):
        if left and right and left[-1] not in _OPERATORS:
            marked = bool(_shown(chain[start:stop]))
            # Without a comma or a word, a wide space may only indent a term, or set off a factor.
            if marked or (right[0] not in _OPERATORS and all(t.text != "\\\\" for t in chain[before:after])):
                return start, stop
    return None
