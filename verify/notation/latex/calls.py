"""Functions with a known name, averages, probabilities, laws, and the operations on matrices."""

from collections.abc import Callable, Sequence

from ...errors import NotationError
from ..functions import FUNCTIONS, OPERATORS, TRIGONOMETRIC, check_arity
from ..operations import LAWS, check_operation
from ..tree import Apply, Call, Law, Name, Node, Product, Relation, Sum
from .lexing.atoms import Atom, heads, split
from .lexing.brackets import BETWEEN, GIVEN
from .lexing.commands import RELATIONS
from .lexing.spelling import ANY_BRACKET, label, letter_of, symbol_of
from .parsing import Cursor, Parser, Piece, Prefix, ambiguous, short
from .scripts import indices_of, raised

_SPELLINGS = {
    "mean": "E E_bb mean Exp_bb",
    "var": "Var var V_bb Var_bb",
    "std": "SD sd std Std",
    "cov": "Cov cov",
    "corr": "Corr corr Cor cor",
    "skew": "Skew skew",
    "median": "median Median",
    "mode": "mode",
    "prob": "Pr P P_bb Prob prob",
    "tr": "tr Tr trace Trace",
    "det": "det Det",
    "rank": "rank rk",
    "O": "O_cal O",
    **{name: name for name in ("diag", "vec", "quantile", "density", "cdf", "crossing", "o")},
}
OPERATION_WORDS = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_AVERAGES = ("mean", "var", "std", "cov", "corr", "skew", "median", "mode")
_INVERSES = {"Phi": "Phiinv", "erf": "erfinv"}


def is_bracket(atom: Atom, kinds: Sequence[str] = ANY_BRACKET) -> bool:
    return atom.head in kinds and bool(atom.closing)


def arguments(parser: Parser, bracket: Atom) -> tuple[tuple[Node, ...], str]:
    """What a function's bracket holds, and the separators, unless they are all commas."""
    parts, marks = split(bracket.arguments[0], (",", ";", GIVEN))
    offsets = [bracket.start + 1, *(mark.end for mark in marks)]
    separators = "".join("|" if mark.head == GIVEN else mark.head for mark in marks)
    if bracket.sub is not None:
        raise NotationError("a function's bracket has a subscript that means nothing here.", bracket.start)
    found = tuple(_outcome(parser, part, offset) for part, offset in zip(parts, offsets, strict=True))
    return found, separators if separators.strip(",") else ""


def known(
    parser: Parser, cursor: Cursor, name: str, exponent: list[Atom] | None, base: Node | None = None
) -> Piece | Prefix:
    """A function of FUNCTIONS, or of the claim. `base` is that of a logarithm."""
    atom = cursor.take()
    written = parser.quote(atom.start, atom.end)
    if heads(exponent) == ["-", "1"] and (name in _INVERSES or (name in TRIGONOMETRIC and not parser.strict)):
        name, exponent = _INVERSES.get(name, "a" + name), None
    if exponent and not (
        len(exponent) == 1 and (exponent[0].is_number or (name in OPERATORS and not parser.strict))
    ):
        raise ambiguous(
            f'"{written}" may be a power, an inverse or a derivative. '
            "Put a power after the bracketed call, and name an inverse, as in \\arcsin.",
            atom.start,
        )

    def build(*given: Node) -> Node:
        if name not in parser.vocabulary.functions:
            if name in ("max", "min") and len(given) == 1 and not parser.strict:
                return Apply(name, given)
            check_arity(name, len(given), atom.start)
        node = Call(name, given)
        return raised(
            parser, Product(((1, node), (-1, Call("log", (base,))))) if base else node, exponent, atom
        )

    if is_bracket(cursor.peek()):
        bracket = cursor.take()
        given = arguments(parser, bracket)[0]
        return _bracketed(parser, atom, bracket, build, given, loose=name in OPERATORS)
    if name not in OPERATORS and name not in ("sqrt", "cbrt", "sign"):
        message = f'"{written}" is a function, and needs brackets. Or declare the name "{name}".'
        raise NotationError(message, atom.start)
    return _bare(parser, atom, build)


def _bracketed(
    parser: Parser,
    atom: Atom,
    bracket: Atom,
    build: Callable[..., Node],
    given: Sequence[Node],
    *,
    loose: bool,
) -> Piece:
    """`loose`: the brackets might be the argument's own, as in log (1 + x)^2."""
    inside = False
    if bracket.sup and loose and len(given) == 1:
        written = parser.quote(atom.start, bracket.end)
        options = {
            False: f"the power in {written} is of the function",
            True: f"the power in {written} is of the argument",
        }
        refusal = "the power may be of the function or of its argument. Add brackets."
        logarithm = atom.word in ("log", "ln", "tr", "Tr") and not isinstance(given[0], Name)
        inside = parser.choose(written, options, refusal, bracket.sup[0].start, reverse=logarithm)
    node = (
        build(raised(parser, given[0], bracket.sup, bracket))
        if inside
        else raised(parser, build(*given), bracket.sup, bracket)
    )
    return parser.piece(node, atom.start, bracket.end, "function" if loose else "closed")


def _bare(parser: Parser, atom: Atom, build: Callable[..., Node], *, greedy: bool = False) -> Prefix:
    """A function without brackets, whose argument is the next factor, or the next few."""

    def apply(rest: list[Piece]) -> list[Piece]:
        if not rest:
            raise parser.missing(atom.end)
        stops = ("function", "big", "differential")
        links = ("", "/", "*") if parser.strict else ("", "/")
        more = (
            at
            for at, piece in enumerate(rest)
            if at and (piece.link not in links or (piece.shape in stops and piece.link != "/"))
        )
        count = next(more, len(rest))
        if rest[0].shape == "function" or (not parser.strict and count > 1 and rest[1].shape in stops):
            count = 1
        # The ln 2 cosh x of a spin.
        if (
            not parser.strict
            and [piece.shape for piece in rest[:2]] == ["number", "function"]
            and not rest[1].link
        ):
            count = 2
        if count > 1:
            name = atom.word or atom.head
            whole = parser.quote(rest[0].start, rest[count - 1].end)
            options = {count: f"{name} is of {whole}", 1: f"{name} is of {short(rest[0].node)} alone"}
            refusal = "the function's argument may end here or go on. Put it in brackets."
            apart = (
                rest[0].shape == "closed"
                or rest[1].shape == "closed"
                or r"\," in parser.text[rest[0].end : rest[1].start]
            )
            angle = (
                atom.word in TRIGONOMETRIC
                and rest[0].shape in ("symbol", "number")
                and rest[1].shape == "closed"
            )
            apart = apart and not (angle and rest[1].start == rest[0].end)
            count = parser.choose(
                f"{name} {whole}", options, refusal, rest[1].start, reverse=apart and not greedy
            )
        node = build(parser.multiplied(rest[:count], atom.end).node)
        return [parser.piece(node, atom.start, rest[count - 1].end, "function"), *rest[count:]]

    return Prefix(apply, atom.start, atom.end, "function")


def operation(parser: Parser, cursor: Cursor, name: str) -> Piece | Prefix:
    """An average, a probability, or one of the other OPERATIONS that are written as a word."""
    atom = cursor.take()
    over: tuple[Node, ...] = ()
    if atom.sub and name in ("mean", "var", "cov", "prob"):
        over = (subscript_of_average(parser, atom),)
    elif atom.sub and not name.startswith("lambda"):
        raise NotationError(
            f'"{parser.quote(atom.start, atom.end)}" has a script that is not known.', atom.start
        )

    def build(*given: Node) -> Node:
        check_operation(name, len(given), atom.start)
        if name == "cov" and over and len(given) == 1:
            given *= 2
        return raised(parser, Call(name, given + over), atom.sup, atom)

    if not is_bracket(cursor.peek()):
        return _bare(parser, atom, build, greedy=True)
    bracket = cursor.take()
    if bracket.sub and name in ("mean", "var") and not over:
        over = (subscript_of_average(parser, bracket),)
    elif bracket.sub is not None:
        raise NotationError("this bracket has a subscript that means nothing here.", bracket.start)
    if name == "prob":
        given = (event(parser, bracket.arguments[0], bracket.start + 1),)
    elif name in _AVERAGES:
        given = conditioned(parser, bracket)
    else:
        given = arguments(parser, bracket)[0]
    loose = bracket.head == "(" and name in ("mean", "tr") and isinstance(given[0], Sum | Product)
    return _bracketed(parser, atom, bracket, build, given, loose=loose)


def subscript_of_average(parser: Parser, atom: Atom) -> Node:
    assert atom.sub
    try:
        return parser.relation(parser.prepared(atom.sub), atom.end)
    except NotationError:
        if parser.strict:
            raise
        return Name(label(atom.sub))


def conditioned(parser: Parser, bracket: Atom) -> tuple[Node, ...]:
    """The arguments of an average, each with the conditions that follow a bar."""
    (inner, *conditions), bars = split(bracket.arguments[0], (GIVEN,))
    parts = tuple(parser.relation(part, bracket.start + 1) for part in split(inner, (",",))[0])
    if not conditions:
        return parts
    given = [parser.relation(part, bars[0].end) for each in conditions for part in split(each, (",",))[0]]
    return tuple(Call("given", (part, *given)) for part in parts)


def event(parser: Parser, atoms: Sequence[Atom], offset: int) -> Node:
    for name, marks in (("given", (GIVEN, ";")), ("and", (",", '"and"')), ("or", ('"or"',))):
        parts, found = split(atoms, marks)
        if found:
            offsets = [offset, *(mark.end for mark in found)]
            return Call(name, tuple(event(parser, part, at) for part, at in zip(parts, offsets, strict=True)))
    if sum(head in RELATIONS for head in heads(atoms)) > 1:
        for name, marks in (("or", (r"\cup", r"\vee")), ("and", (r"\cap", r"\wedge"))):
            parts, found = split(atoms, marks)
            if found:
                return Call(name, tuple(event(parser, part, offset) for part in parts))
    prose = any(atom.head[0] == '"' and "_" in atom.head for atom in atoms)
    worded = any(atom.head[0] == '"' and len(atom.head) > 4 and atom.word not in FUNCTIONS for atom in atoms)
    if (
        worded
        and not parser.strict
        and len(atoms) > 1
        and (prose or not any(head in RELATIONS for head in heads(atoms)))
    ):
        return parser.piece(Name("event_" + label(atoms)), atoms[0].start, atoms[-1].end).node
    return _outcome(parser, atoms, offset)


def _outcome(parser: Parser, atoms: Sequence[Atom], offset: int) -> Node:
    """An argument, which may be the bare sign of a test's result."""
    if parser.strict or heads(atoms) not in (["+"], ["-"]):
        return parser.relation(atoms, offset)
    name = "event_plus" if atoms[0].head == "+" else "event_minus"
    parser.notation.setdefault(name, f"{{{atoms[0].head}}}")
    return parser.piece(Name(name), atoms[0].start, atoms[0].end).node


def law(parser: Parser, atoms: Sequence[Atom]) -> Law | None:
    r"""What follows \sim, if it names a distribution."""
    prefix = "ln_" * (len(atoms) == 3 and atoms[0].word in ("ln", "log"))
    atoms = atoms[bool(prefix) :]
    word = "".join(map(letter_of, atoms[:-1]))
    if len(atoms) > 2 and len(word) == len(atoms) - 1 and word.lower() in LAWS:
        atoms = [Atom(f'"{word}"', atoms[0].start, atoms[-2].end), atoms[-1]]
    symbol = symbol_of(atoms[0]) if atoms and not atoms[0].meaning else None
    if symbol is None or len(atoms) > 2 or (atoms[1:] and not (is_bracket(atoms[1]) and atoms[1].plain)):
        return None
    spelled = law_name(prefix + symbol.stem + "2" * (heads(symbol.sup) == ["2"]))
    special = symbol.base.head[0] == '"' or symbol.stem.endswith("_cal")
    listed = bool(atoms[1:]) and any(head in BETWEEN for head in heads(atoms[1].arguments[0]) if head in ",;")
    if spelled not in LAWS.values() and not (atoms[1:] and (special or listed)):
        return None
    if not (
        special or listed or spelled == "chi2" or (spelled in ("student", "fisher") and symbol.stem != "f")
    ):
        return None
    if atoms[1:]:
        given = arguments(parser, atoms[1])[0]
    elif symbol.sub:
        given = indices_of(parser, symbol.sub, atoms[0])
    else:
        return None
    node = Law(spelled, given)
    parser.piece(node, atoms[0].start, atoms[-1].end)
    return node


def law_name(stem: str) -> str:
    stem = stem.removesuffix("_cal").removesuffix("_scr")
    return LAWS.get(stem.lower(), stem)


def holds_event(given: Sequence[Node]) -> bool:
    return any(isinstance(part, Relation) for part in given)
