"""Whether the bracket after an undeclared symbol is its argument, and which function that makes it."""

from collections.abc import Sequence

from ..operations import LAWS
from ..tree import Apply, At, Call, Derivative, Law, Name, Node
from .calls import arguments, event, holds_event, is_bracket, law_name
from .lexing.atoms import Atom, as_latex, heads
from .lexing.brackets import GIVEN, SIGNS
from .lexing.spelling import ROUND, Symbol, is_listed, is_single, letter_of, symbol_of
from .parsing import Parser, Piece
from .scripts import Named, named, raised

_SURE = ("Gamma", "Phi", "Theta", "delta")
_USUAL_FUNCTIONS = frozenset({"f", "g", "h", "F", "G", "u", "phi", "varphi", "psi"})
# What a letter with so many arguments means by convention, and the function whose presence suggests it.
_CONVENTIONS = {
    ("Gamma", 1): ("Gamma", ""),
    ("Gamma", 2): ("gammaincc", ""),
    ("gamma", 2): ("gammainc", "Gamma"),
    ("psi", 1): ("digamma", "Gamma"),
    ("B", 2): ("beta", "B"),
    ("Phi", 1): ("Phi", ""),
    ("phi", 1): ("Phiprime", "Phi"),
    ("varphi", 1): ("Phiprime", "Phi"),
    ("Theta", 1): ("Theta", ""),
    ("theta", 1): ("Theta", "Theta"),
    ("delta", 1): ("dirac", ""),
    ("zeta", 1): ("zeta", ""),
    ("V", 1): ("var", "E"),
    ("E", 1): ("mean", "E"),
}


def takes_bracket(parser: Parser, atom: Atom, bracket: Atom) -> bool:
    """For a name that `where` defines as a function, but that may also stand alone."""
    if not is_bracket(bracket, ROUND) or _holds(bracket.arguments[0], symbol_of(atom)):
        return False
    if not (is_single(bracket.arguments[0]) or is_listed(bracket.arguments[0])):
        parser.chooser.note(f"{parser.quote(atom.start, bracket.end)} is a function's value")
    return True


def _holds(atoms: Sequence[Atom], wanted: Symbol | None) -> bool:
    """Whether the symbol stands among `atoms` as a quantity, as p does in p(1 - p)."""
    for atom, after in zip(atoms, [*atoms[1:], None], strict=False):
        if found := symbol_of(atom):
            if wanted and found.name == wanted.name and not (after and after.head == "("):
                return True
        elif any(_holds(part, wanted) for part in atom.arguments):
            return True
    return False


def is_function(parser: Parser, spelled: Symbol, unprimed: Symbol, bracket: Atom) -> bool:
    context, name = parser.context, unprimed.name
    if not is_bracket(bracket) or bracket.closing == r"\evaluated" or bracket.sub is not None:
        return False
    inner, exponent = bracket.arguments[0], spelled.sup[len(spelled.marks) :]
    if is_listed(inner):
        return True
    if (inner and "matrix" in inner[0].head) or (exponent and exponent[-1].head in ('"T"', r"\top", "T")):
        return False
    evidence = name if name in context.functions or context.has("bare", name) else spelled.stem
    word = spelled.base.head[0] == '"' or spelled.stem.endswith(("_cal", "_scr"))
    bare = context.has("bare", spelled.name) or name in parser.vocabulary.declared
    bare = bare or (
        bool(spelled.sub) and name not in context.functions and context.has("bare", spelled.stem + "_")
    )
    sure = context.has("function", evidence) or context.has("listed", evidence)
    called = evidence in context.functions
    if name in ("e", "pi", "i") and not sure and (exponent or not is_single(inner) or name != "pi"):
        return False
    if bracket.head != "(":
        if bracket.head == "[" and context.has("square", name):
            return not _holds(inner, spelled)
        if not (word or sure) or (bare and not sure):
            return False
    elif exponent and not (called or is_single(inner)):
        return False
    if not is_single(inner) and _holds(inner, spelled):
        return False
    needless = not any(head in (*SIGNS, "/", r"\frac") for head in heads(inner)[heads(inner[:1]) == ["-"] :])
    is_fraction = not any(head in SIGNS for head in heads(inner))
    inverse = heads(exponent) == ["-", "1"] and name not in context.matrices
    if is_single(inner):
        # The brackets of r (k^+)^2 are needed, and those of y^2(t) are not.
        is_needed = bool(bracket.sup and inner[0].sup)
        if sure or not (bare or is_needed) or inner[0].head == "0":
            return True
        is_plain = not exponent or inverse or exponent[0].head == "(" or letter_of(inner[0]) == "t"
        likely = is_plain and not ((inner[0].is_number or is_needed) and not called)
    elif not bare and (called or word or ((name, 1) in _CONVENTIONS and name in _SURE)):
        # Beside H(t), the H_0 of H_0 (1 - c) is its starting value.
        starting = evidence != name and heads(spelled.sub) == ["0"]
        if not starting and (not exponent or heads(exponent) == ["-", "1"]):
            return True
        likely = False
    elif not bare:
        likely = needless or spelled.stem in (*_USUAL_FUNCTIONS, "Gamma", "Phi") or name == "E"
    elif called or ((name, 1) in _CONVENTIONS and name in _SURE):
        usual = context.functions.get(evidence, ())
        within = filter(None, map(symbol_of, inner))
        # Where delta is a rate, it multiplies a sum. A delta function has a difference.
        is_special = not called and (name != "delta" or "-" in heads(inner))
        likely = is_special or needless or is_fraction or any(each.name in usual for each in within)
    else:
        return False
    written = f"{name}({parser.quote(inner[0].start, inner[-1].end) if inner else ''})"
    options = {True: f"{written} is a value of the function {name}", False: f"{written} is a product"}
    return parser.chooser.choose(
        f"{name}({'x' if is_single(inner) else 'x + y'}) {likely}", options, reverse=not likely
    )


def applied(parser: Parser, spelled: Symbol, primes: int, atom: Atom, bracket: Atom) -> Piece:
    given, separators = arguments(parser, bracket)
    exponent, order = spelled.sup[len(spelled.marks) :], None
    if heads(exponent) == ["-", "1"] and not primes:
        options = {
            True: f"{spelled.name}^-1 is the inverse function",
            False: f"{spelled.name}^-1 is a reciprocal",
        }
        if parser.chooser.choose(f"{spelled.name}^-1", options):
            spelled, primes = spelled._replace(sup=spelled.marks), -1
    elif heads(exponent[::2]) == ["(", ")"] and len(exponent) == 3 and len(given) == 1:
        written = f"the {as_latex(exponent)} of {spelled.name}"
        options = {True: f"{written} counts derivatives", False: f"{written} is a label"}
        if parser.chooser.choose(
            f"{spelled.name}^()", options, reverse=not parser.context.has("called", spelled.name)
        ):
            spelled, order = spelled._replace(sup=spelled.marks), parser.argument(exponent[1:2], atom)
    found = named(parser, spelled, atom)
    node = _conventional(parser, spelled, found, given, separators, primes, bracket)
    if node is None and order is not None:
        variable = Name("u" if Name("u") != order else "v")
        node = At(
            Derivative(Apply(found.name, (variable,), indices=found.indices), variable, order),
            variable.name,
            given[0],
        )
    node = node or Apply(found.name, given, separators, primes, found.indices)
    node = parser.piece(node, atom.start, bracket.end).node if found.exponent or bracket.sup else node
    node = raised(parser, raised(parser, node, found.exponent, atom), bracket.sup, bracket)
    return parser.piece(node, atom.start, bracket.end, "closed")


def _conventional(
    parser: Parser,
    spelled: Symbol,
    found: Named,
    given: tuple[Node, ...],
    separators: str,
    primes: int,
    bracket: Atom,
) -> Node | None:
    """The meaning that everyone gives the function, unless the author gave it another."""
    context, name = parser.context, found.name
    special = spelled.base.head[0] == '"' or spelled.stem.endswith("_cal")
    law = law_name(spelled.stem + "2" * (heads(spelled.sup) == ["2"]))
    if (
        law in LAWS.values()
        and not spelled.sub
        and (special or name == "N")
        and not primes
        and not found.exponent
    ):
        if separators[:1] in (";", "|") and (special or len(given) == 3):
            return Call("density", (Law(law, given[1:]), given[0]))
        if spelled.stem == "N_cal" and len(given) == 2:
            return Law(law, given)
    if name in ("P", "p") and holds_event(given):
        return Call("prob", (event(parser, bracket.arguments[0], bracket.start),))
    if spelled.stem in ("I", "I_bb") and not spelled.sub and len(given) == 1 and holds_event(given):
        return Call("indicator", given)
    if name == "E" and GIVEN in heads(bracket.arguments[0]) and not context.has("function", name):
        return Call("mean", (Call("given", given),))
    if spelled.stem in "IJ" and heads(spelled.sub) in (["0"], ["1"]) and len(given) == 1 and not primes:
        options = {
            True: f"{spelled.name} is Bessel's function",
            False: f"{spelled.name} is an arbitrary function",
        }
        if parser.chooser.choose(spelled.name, options, reverse=context.has("function", spelled.name)):
            return Call(f"bessel{spelled.stem.lower()}", (parser.argument(spelled.sub, bracket), given[0]))
    meant, hint = _CONVENTIONS.get((name, len(given)), ("", ""))
    if primes:
        meant = {("Phi", 1): "Phiprime", ("Phi", -1): "Phiinv"}.get((meant, primes), "")
    if not meant or separators or found.indices:
        return None
    if context.has("function", name) and meant not in ("Gamma", "beta", "digamma", "gammainc", "gammaincc"):
        return None
    words = {
        "Phi": "the normal distribution",
        "Phiprime": "the normal density",
        "mean": "an average",
        "var": "a variance",
        "Theta": "the unit step",
    }
    options = {
        True: f"{name} is {words.get(meant) or f'the {meant} function'}",
        False: f"{name} is a function of the author's",
    }
    if meant == "zeta" and given == (Name("t"),):
        return None
    if not hint and not context.has("function", name):
        if meant != "Gamma":
            parser.chooser.note(options[True])
        return Call(meant, given)
    suggested = special or not hint or hint in context.functions or name == "E"
    return Call(meant, given) if parser.chooser.choose(f"{name}()", options, reverse=not suggested) else None
