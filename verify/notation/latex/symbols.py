"""Decides what a symbol stands for, and whether the bracket after it is its argument or a factor."""

import re

from ....theory.typesetting.names import LETTERS
from ...errors import NotationError
from ..functions import FUNCTIONS
from ..tree import Apply, Call, Constant, Derivative, Indexed, Name, Node, integer, walk
from .applications import applied, is_function, takes_bracket
from .calls import OPERATION_WORDS, arguments, is_bracket, known, operation
from .lexing.atoms import Atom, as_latex, heads, split
from .lexing.brackets import GIVEN
from .lexing.spelling import ROUND, Symbol, is_letter, is_single, letter_of, symbol_of
from .lexing.survey import facts_of
from .lexing.vocabulary import Recognised
from .operators import EXTREMES, reduction
from .parsing import NAME_IT, Cursor, Parser, Piece, Prefix
from .scripts import indices_of, named, raised

_HAS_INDEX_I = re.compile(r"_\s*i|\^\s*\{\(i|_\s*\{[^{}]*i|\bi\s*(?:[=<>]|\\in\b|\\[lgn]e)")
_SETS = {"R_bb": "reals", "C_bb": "complexes", "Z_bb": "integers", "N_bb": "naturals"}


def symbol(parser: Parser, cursor: Cursor) -> Piece | Prefix | None:
    atom = cursor.peek()
    spelled = symbol_of(atom)
    letter_only = (
        not parser.strict and not atom.meaning and is_letter(atom) and not parser.vocabulary.functions
    )
    meaning = None if letter_only else parser.vocabulary.meaning(atom)
    if meaning and meaning.kind == "name" and (parser.strict or atom.meaning):
        if meaning.name in parser.vocabulary.functions and takes_bracket(parser, atom, cursor.peek(1)):
            return known(parser, cursor, meaning.name, meaning.exponent)
        return _declared(parser, cursor, meaning)
    letter = atom.head[1:] in LETTERS and not atom.meaning
    if (
        meaning
        and meaning.kind == "function"
        and not _is_a_density(parser, meaning, cursor.peek(1))
        and (not letter or (parser.strict and _may_call(cursor, meaning)))
    ):
        return known(parser, cursor, meaning.name, meaning.exponent)
    if found := _worded(parser, cursor, spelled):
        return found
    if meaning and meaning.kind == "constant" and (parser.strict or atom.meaning or atom.head[0] == '"'):
        if meaning.name == "e" and atom.head == "e" and not meaning.exponent:
            parser.chooser.note("e is the base of natural logarithms")
        return _constant(parser, cursor.take(), meaning.name, meaning.exponent)
    if spelled is None:
        return None
    return _undeclared(parser, cursor, spelled) if parser.strict else _in_context(parser, cursor, spelled)


def _is_a_density(parser: Parser, meaning: Recognised, bracket: Atom) -> bool:
    """Whether it is like beta(x | a, b), where the name is a law's and not the special function's."""
    conditioned = is_bracket(bracket) and GIVEN in heads(bracket.arguments[0])
    return not parser.strict and meaning.name.lower() in ("beta", "gamma") and conditioned


def _may_call(cursor: Cursor, meaning: Recognised) -> bool:
    return meaning.name not in ("beta", "zeta") or is_single(next(iter(cursor.peek(1).arguments), []))


def _constant(parser: Parser, atom: Atom, name: str, exponent: list[Atom] | None) -> Piece:
    if name == "e":
        node = Call("exp", (parser.argument(exponent, atom) if exponent else integer(1),))
    else:
        node = raised(parser, Constant("pi" if name == "pi" else "i"), exponent, atom)
    return parser.piece(node, atom.start, atom.end)


def _worded(parser: Parser, cursor: Cursor, spelled: Symbol | None) -> Piece | Prefix | None:
    """An operator that is written as a word, or in a special type."""
    atom, following = cursor.peek(), cursor.peek(1)
    word = spelled.stem if spelled else atom.word
    if word == "arg" and following.word in ("max", "min") and following.sub:
        cursor.take()
        return reduction(parser, cursor.take().but(start=atom.start), "arg" + following.word)
    if word in EXTREMES and atom.sub:
        return reduction(parser, cursor.take(), EXTREMES[word])
    if word == "log" and atom.sub:
        return known(parser, cursor, "log", atom.sup, parser.argument(atom.sub, atom))
    bracketed = is_bracket(following)
    if (
        spelled
        and word == "lambda"
        and spelled.name in ("lambda_min", "lambda_max")
        and is_bracket(following, ROUND)
    ) and (parser.strict or parser.context.matrices):
        return operation(parser, cursor, spelled.name)
    name = OPERATION_WORDS.get(word)
    if name == "mean" and bracketed and "," in heads(split(following.arguments[0], (GIVEN,))[0][0]):
        return None
    if name is None:
        return _italic_word(parser, cursor)
    if len(atom.head) == 1:
        # An italic letter is an operator only by its brackets.
        quantity = parser.context.has("bare", word) and (word != "E" or following.head != "[")
        order = word in ("O", "o") and is_bracket(following, ROUND) and atom.plain
        average = word == "E" and bracketed and following.head != "("
        if quantity or parser.context.has("function", word) or not (order or average):
            return None
    elif not bracketed and (
        word in ("P", "O", "o", "mean", "var", "mode", "median") or name not in ("mean", "var", "tr", "det")
    ):
        return None
    return operation(parser, cursor, name)


def _italic_word(parser: Parser, cursor: Cursor) -> Piece | Prefix | None:
    """Letters typed bare, which TeX sets as a product, but which spell Cov, log or a name such as RSS."""
    if cursor.peek(1).start != cursor.peek().end or not cursor.peek(1).head.isalpha():
        return None
    count = 0
    while len(letter_of(cursor.peek(count).but(sub=None, sup=None))) == 1 and count < 9:
        count += 1
        if not cursor.peek(count - 1).plain or cursor.peek(count).start != cursor.peek(count - 1).end:
            break
    word, last = "".join(heads(cursor.rest[:count])), cursor.peek(count - 1)
    # [A][B] is a product, though [AB] is one species.
    if count < 2 or parser.text[last.start] == "[":
        return None
    operator = (word in FUNCTIONS or word in OPERATION_WORDS) and (
        count > 2 or word in ("ln", "tr", "Tr", "Pr")
    )
    if not (operator and (is_bracket(cursor.peek(count)) or word in ("log", "ln", "sin", "cos", "exp"))):
        options = {True: f"{word} is one name", False: f"{word} is a product of letters"}
        apart = all(parser.context.has("defined", letter) for letter in word)
        if not parser.context.has("word", word) or not parser.chooser.choose(word, options, reverse=apart):
            return None
    whole = last.but(head=f'"{word}"', start=cursor.peek().start)
    cursor.atoms[cursor.at : cursor.at + count] = [whole]
    return symbol(parser, cursor)


def _declared(parser: Parser, cursor: Cursor, meaning: Recognised) -> Piece:
    atom, following = cursor.take(), cursor.peek()
    written = parser.quote(atom.start, atom.end)
    if meaning.name in parser.arrays and is_bracket(following, "[") and is_single(following.arguments[0]):
        node = Indexed(meaning.name, arguments(parser, cursor.take())[0])
        return parser.piece(raised(parser, node, following.sup, following), atom.start, following.end)
    if not atom.meaning and meaning.name in ("e", "pi"):
        parser.chooser.note(f"{meaning.name} is the declared name, not the constant")
    elif not atom.meaning and meaning.name.endswith(("_dot", "_prime")):
        parser.chooser.note(f"{written} is the name {meaning.name}, not a derivative")
    name = parser.piece(Name(meaning.name), atom.start, atom.end).node
    # S^*/M needs its brackets, so they do not suggest a function.
    compound = atom.meaning and any(sign in written for sign in "-+/") and not meaning.exponent
    node = raised(parser, name, meaning.exponent, atom)
    return parser.piece(node, atom.start, atom.end, "other" if compound else "symbol")


def _undeclared(parser: Parser, cursor: Cursor, spelled: Symbol) -> Piece:
    """In a claim: a derivative, a member of an array, or a name that a sum or an integral must bind."""
    atom, vocabulary = cursor.take(), parser.vocabulary
    written, exponent = parser.quote(atom.start, atom.end), spelled.sup[len(spelled.marks) :]
    if dotted := _undotted(spelled, atom):
        inner = parser.argument([dotted[0].but(sup=None)], atom)
        if (
            isinstance(inner, Name)
            and inner.name in vocabulary.functions
            and takes_bracket(parser, dotted[0], cursor.peek())
        ):
            bracket = cursor.take()
            node = Apply(inner.name, arguments(parser, bracket)[0], primes=dotted[1])
            return parser.piece(raised(parser, node, bracket.sup, bracket), atom.start, bracket.end, "closed")
        node = Derivative(inner, parser.argument([Atom("t", atom.start, atom.end)], atom), integer(dotted[1]))
        return parser.piece(raised(parser, node, spelled.sup, atom), atom.start, atom.end)
    root = vocabulary.meaning(spelled.base.but(sub=spelled.sub or None))
    if "'" in heads(spelled.marks) and root:
        if root.name not in vocabulary.functions or not is_bracket(cursor.peek()):
            message = f'unknown name "{written}". If it is a derivative, write it as \\frac{{d}}{{dx}}.'
            raise NotationError(message, atom.start, advice=NAME_IT)
        bracket = cursor.take()
        node = Apply(root.name, arguments(parser, bracket)[0], primes=len(spelled.marks))
        return parser.piece(raised(parser, node, bracket.sup, bracket), atom.start, bracket.end, "closed")
    error = vocabulary.unknown(atom, written)
    stem = vocabulary.meaning(spelled.base)
    if (
        spelled.sub
        and not spelled.marks
        and ((stem and stem.name in parser.arrays) or spelled.stem == "delta")
    ):
        before = dict(parser.unknown)
        try:
            indices = indices_of(parser, spelled.sub, atom)
        except NotationError:
            raise error from None
        parser.unknown = dict.fromkeys(parser.unknown, error) | before
        if any(isinstance(part, Call) for index in indices for part in walk(index)):
            raise error
        if not (stem and stem.name in parser.arrays) and len(indices) != 2:
            raise error
        node = (
            Indexed(stem.name, indices) if stem and stem.name in parser.arrays else Call("kronecker", indices)
        )
    else:
        if spelled.bold or spelled.name in vocabulary.declared:
            raise error
        node = Name(spelled.name)
        parser.unknown.setdefault(spelled.name, error)
        parser.notation.setdefault(spelled.name, as_latex([atom.but(sup=spelled.marks or None)]))
    return parser.piece(raised(parser, node, exponent, atom), atom.start, atom.end, "symbol")


def _undotted(spelled: Symbol, atom: Atom) -> tuple[Atom, int] | None:
    """The symbol under a dot or two, and how many."""
    if spelled.base.head not in (r"\dot", r"\ddot"):
        return None
    inner = spelled.base.arguments[0][0].but(sub=spelled.sub or None, sup=spelled.sup or None)
    return inner.but(start=atom.start, end=atom.end), len(spelled.base.head) - 3


def _in_context(parser: Parser, cursor: Cursor, spelled: Symbol) -> Piece:
    atom, context = cursor.take(), parser.context
    if spelled.stem in _SETS:
        return parser.piece(_set(parser, spelled, atom), atom.start, atom.end)
    dots = 0
    if _is_prefix(parser, spelled, cursor.peek()):
        start, atom = atom.start, cursor.take()
        acted = symbol_of(atom)
        assert acted
        if dotted := _undotted(acted, atom):
            acted, dots = symbol_of(dotted[0]) or acted, dotted[1]
        base = Atom("{", start, atom.end, [[spelled.base.but(sub=spelled.sub or None), acted.base]])
        spelled, atom = acted._replace(stem=f"{spelled.name}_{acted.stem}", base=base), atom.but(start=start)
    if dotted := _undotted(spelled, atom):
        spelled, dots = symbol_of(dotted[0]) or spelled, dotted[1]
    primes = heads(spelled.marks).count("'")
    unprimed = spelled._replace(
        sup=[part for at, part in enumerate(spelled.sup) if part.head != "'" or at >= len(spelled.marks)]
    )
    if is_function(parser, spelled, unprimed, cursor.peek()):
        return applied(parser, unprimed, primes + dots, atom, cursor.take())
    if spelled.name == "e" and _is_constant(parser, spelled):
        return _constant(parser, atom, "e", spelled.sup)
    if spelled.name in ("pi", "i") and _is_constant(parser, spelled):
        return _constant(parser, atom, spelled.name, spelled.sup)
    meant = _prime_meaning(parser, spelled, unprimed, cursor.peek()) if primes else ""
    found = named(parser, unprimed if meant else spelled, atom)
    node = _special(parser, spelled, atom) or found.node
    parser.piece(node, atom.start, atom.end) if not (found.exponent or meant or dots) else None
    if meant == "^T":
        node = Call("transpose", (node,))
    elif meant or dots:
        usual = context.functions.get(unprimed.name, ())
        # A dot is a derivative by time, so not by the state of which V(x) is a function.
        is_time = len(usual) == 1 and usual[0].partition("_")[0] in ("t", "tau", "s", "T")
        variable = meant or (usual[0] if is_time else "t")
        node = Derivative(node, Name(variable), integer(primes * bool(meant) + dots))
    elif spelled.base.head == r"\bar" and (barred := bar_meaning(parser, spelled)):
        under = spelled.base.arguments[0][0].but(sub=spelled.sub or None, sup=spelled.marks or None)
        node = Call(barred, (parser.argument([under], atom),))
    return parser.piece(raised(parser, node, found.exponent, atom), atom.start, atom.end, "symbol")


def _set(parser: Parser, spelled: Symbol, atom: Atom) -> Node:
    shape = [] if heads(spelled.sup) == ["+"] else spelled.sup
    signed = bool(spelled.sub) or shape != spelled.sup
    given = [parser.argument(size, atom) for size in split(shape, (r"\cdot",))[0] if shape]
    name = _SETS[spelled.stem]
    if (signed and "-" in heads(spelled.sub) + heads(spelled.sup)) or "<" in heads(spelled.sub):
        raise NotationError(f'the set "{parser.quote(atom.start, atom.end)}" is not known.', atom.start)
    return Call(
        {"reals": "positives", "integers": "naturals"}.get(name, name) if signed else name, tuple(given)
    )


def _is_prefix(parser: Parser, spelled: Symbol, following: Atom) -> bool:
    r"""Whether \Delta p is the change in p."""
    acted = symbol_of(following)
    if spelled.stem not in ("Delta", "delta") or spelled.sup or acted is None or following.meaning:
        return False
    if (
        following.head == '"d"'
        or acted.stem in ("Phi", "Gamma", "Theta")
        or (acted.name == "e" and acted.sup)
    ):
        return False
    if spelled.sub and (spelled.stem == "delta" or set(map(letter_of, spelled.sub)) & parser.context.indices):
        return False
    bare = not spelled.sub and parser.context.has("bare", spelled.stem)
    if spelled.stem == "Delta" and not bare:
        return True
    written = f"{spelled.stem} {acted.stem}"
    options = {True: f"{written} is one quantity", False: f"{written} is a product"}
    if bare and spelled.stem == "delta":
        return False
    spaced = parser.text[spelled.base.end : following.start].strip() == r"\,"
    return parser.chooser.choose(f"{spelled.stem} as a prefix", options, reverse=bare or spaced)


def _is_constant(parser: Parser, spelled: Symbol) -> bool:
    context, name = parser.context, spelled.name
    # An index elsewhere may be the imaginary unit in a formula that has no such index.
    counts = name in context.indices and (name != "i" or _HAS_INDEX_I.search(parser.text))
    own = counts or context.has("defined", name)
    if name in parser.vocabulary.declared or (own and (name != "e" or len(spelled.sup) < 2)):
        return False
    if name == "pi":
        if not (context.has("bare", "pi_") or r"\pi(1-\pi" in parser.text.replace(" ", "")):
            return True
        return parser.chooser.choose("pi", {True: "pi is the constant", False: "pi is a variable"})
    if name == "e":
        if spelled.sup and not (
            len(spelled.sup) == 1 and (spelled.sup[0].is_number or spelled.sup[0].head in ('"T"', r"\top"))
        ):
            return True
        if heads(spelled.sup) in (['"T"'], [r"\top"]):
            return False
        options = {True: "e is the base of natural logarithms", False: "e is a variable"}
        return parser.chooser.choose(
            "e",
            options,
            reverse=context.has("bare", "e") and not re.search(r"e\^|\\l[no]", parser.text),
        )
    return parser.chooser.choose(
        "i",
        {True: "i is the imaginary unit", False: "i is a variable"},
        reverse=not context.has("imaginary", "i") or (name in context.indices and "^" not in parser.text),
    )


def _is_a_number(parser: Parser) -> bool:
    """Whether I is a quantity somewhere, and has no matrix beside it here."""
    own = {name for kind, name, _ in facts_of(parser.text) if kind in ("bare", "matrix")}
    return parser.context.has("quantity", "I") and not own & parser.context.matrices


def _special(parser: Parser, spelled: Symbol, atom: Atom) -> Node | None:
    """The identity matrix, and Kronecker's delta."""
    context = parser.context
    if context.has("defined", spelled.name) or spelled.marks:
        return None
    if spelled.stem in ("I", "I_bb", "Id") and len(spelled.sub) < 4:
        sure = spelled.bold or spelled.stem != "I"
        matrices = bool(context.matrices) or context.has("label", "^T")
        if sure or matrices or (not spelled.sub and "^{-1}" in parser.text):
            options = {True: "I is the identity matrix", False: "I is a variable"}
            if sure or parser.chooser.choose("I", options, reverse=_is_a_number(parser)):
                try:
                    return Call("identity", (parser.argument(spelled.sub, atom),) if spelled.sub else ())
                except NotationError:
                    return Call("identity", ())
    letters = [part for part in spelled.sub if part.head != ","]
    if (
        spelled.stem == "delta"
        and len(letters) > 1
        and all(part.is_number or symbol_of(part) or part.head in "+-" for part in letters)
    ):
        indices = indices_of(parser, spelled.sub, atom)
        options = {
            True: "delta with two indices is Kronecker's",
            False: "delta with two indices is a variable",
        }
        if len(indices) == 2 and parser.chooser.choose("delta_ij", options):
            return Call("kronecker", indices)
    return None


def bar_meaning(parser: Parser, symbol: Symbol | None = None) -> str:
    """The operation that a bar stands for, if it is not part of the name of `symbol`."""
    context, options = parser.context, {}
    # In a replica calculation i is everywhere, and a bar over a logarithm or over Z is still an average.
    disorder = re.search(r"\\(?:overline|bar)\s*\{\s*(?:\\ln|\\log|Z)", parser.text)
    if (
        context.has("imaginary", "i")
        and not disorder
        and (symbol is None or context.has("defined", symbol.stem.removesuffix("_bar")))
    ):
        options["conj"] = "a bar is the complex conjugate"
    if symbol is None or context.has("averaged", "overline"):
        options["mean"] = "a bar is an average"
    if symbol is None:
        options = dict(sorted(options.items(), reverse=True))
    else:
        options[""] = "a bar is part of a name"
    return "" if list(options) == [""] else parser.chooser.choose(f"bar {list(options)}", options)


def _prime_meaning(parser: Parser, spelled: Symbol, unprimed: Symbol, following: Atom) -> str:
    """ "^T" for a transpose, the variable of a derivative, or nothing for a mark that makes another name."""
    context, name = parser.context, unprimed.name
    options = {"": f"{name}' is a name of its own"}
    if context.has("index", spelled.name):
        return ""
    usual = context.functions.get(name, ())
    twin = symbol_of(following)
    if len(usual) == 1 and not context.has("listed", name):
        derivative = {usual[0]: f"{name}' is a derivative by {usual[0]}"}
        options = derivative if context.has("function", name) else derivative | options
    elif name in context.matrices or (twin and twin.name == name and name.isupper()):
        options = {"^T": f"{name}' is a transpose"} | options
    elif context.matrices or context.has("transposed", "'"):
        options = (
            {"^T": f"{name}' is a transpose"} | options
            if context.has("transposed", "'")
            else options | {"^T": f"{name}' is a transpose"}
        )
    elif context.has("defined", name) and not context.has("defined", spelled.name):
        options |= {
            x: f"{name}' is a derivative by {x}" for x in "xt" if context.has("bare", x) and x != name
        }
    return parser.chooser.choose(f"{name}'", options) if len(options) > 1 else next(iter(options))
