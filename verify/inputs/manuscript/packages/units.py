"""The numbers and units of siunitx, as plain LaTeX. A known unit becomes a multiple of SI's base units."""

import re
from collections import Counter
from decimal import Decimal
from fractions import Fraction

from ..tex.tokens import Stream, TexToken, commands, tokens_of, written

QUANTITIES = commands("num qty SI unit si ang")

_PREFIXES = {
    "yocto y": -24, "zepto z": -21, "atto a": -18, "femto f": -15, "pico p": -12, "nano n": -9,
    "micro u µ μ": -6, "milli m": -3, "centi c": -2, "deci d": -1, "deca deka da": 1, "hecto h": 2,
    "kilo k": 3, "mega M": 6, "giga G": 9, "tera T": 12, "peta P": 15, "exa E": 18,
}  # fmt: skip
# Each unit's names, its size, and its powers of the base units.
_UNITS = {
    "metre meter m": "1 metre", "second s": "1 second", "kilogram": "1 kilogram", "gram g": "1e-3 kilogram",
    "ampere A": "1 ampere", "kelvin K": "1 kelvin", "mole mol": "1 mole", "percent %": "1e-2",
    "minute min": "60 second", "hour h": "3600 second", "day d": "86400 second", "hertz Hz": "1 second^-1",
    "litre liter L l": "1e-3 metre^3", "hectare ha": "1e4 metre^2", "tonne t": "1e3 kilogram",
    "angstrom": "1e-10 metre", "molar Molar M": "1e3 mole metre^-3", "coulomb C": "1 ampere second",
    "newton N": "1 kilogram metre second^-2", "pascal Pa": "1 kilogram metre^-1 second^-2",
    "bar": "1e5 kilogram metre^-1 second^-2", "joule J": "1 kilogram metre^2 second^-2",
    "watt W": "1 kilogram metre^2 second^-3", "volt V": "1 kilogram metre^2 second^-3 ampere^-1",
    "ohm": "1 kilogram metre^2 second^-3 ampere^-2", "farad F": "1 kilogram^-1 metre^-2 second^4 ampere^2",
}  # fmt: skip
_PREFIX = {name: Fraction(10) ** power for names, power in _PREFIXES.items() for name in names.split()}
_UNIT = {name: meaning.split() for names, meaning in _UNITS.items() for name in names.split()}
_BEFORE, _AFTER = {"square": 2, "cubic": 3}, {"squared": 2, "cubed": 3}

_NUMBER = re.compile(r"([-+]?\d*(?:\.\d+)?)(?:[eEdD][-+]?\d{1,3})?")
_PART = re.compile(r"(?:\^|\\tothe)\{?([-+]?\d)\}?|\\?([^\W\d_]+|%)|(/)|[\s.~]|\\[,;]")
_MAX_UNIT_LENGTH = 200


def quantity(token: TexToken, stream: Stream, *, in_math: bool) -> list[TexToken]:
    r"""What one of QUANTITIES and its arguments come to. In prose, only the number is kept.

    What is not understood stays as it is, and so does the physics package's \qty, which takes no unit.
    """
    has_number, has_unit = token.text not in (r"\unit", r"\si"), token.text not in (r"\num", r"\ang")
    options = stream.optional(token) if stream.peek() == "[" and _takes_options(stream) else None
    taken = [] if options is None else [*token.beside("["), *options, *token.beside("]")]
    arguments: list[list[TexToken]] = []
    while len(arguments) < has_number + has_unit and stream.peek() == "{":
        taken += (argument := stream.braced(token))
        arguments.append(argument[1:-1])
    if len(arguments) == has_number + has_unit:
        whole = token._replace(stop=max(token.stop, stream.reached))
        number = _number(arguments[0], whole) if has_number else []
        if number and in_math and (token.text == r"\ang" or written(arguments[-1]) == r"\degree"):
            return [*number, *whole.beside("^", r"\circ", " ")]
        units = _units(written(arguments[-1])) if has_unit and in_math else []
        if number is not None and units is not None:
            product = number + _made(r" \times ".join([""] * bool(number) + units), whole)
            is_numeral = all(part.text in "0123456789." for part in product)
            return (
                product if is_numeral or not in_math else [*whole.beside("("), *product, *whole.beside(")")]
            )
        if token.text == r"\qty" and re.match(r"[-+]?[\d.]", written(arguments[0])):
            token = token._replace(text=r"\SI")
    return [token._replace(primitive=True), *taken]


def _made(tex: str, place: TexToken) -> list[TexToken]:
    return place.beside(*(token.text for token in tokens_of(tex)))


def _takes_options(stream: Stream) -> bool:
    r"""Whether square brackets hold options, and no formula as in the physics package's \qty[a + b]."""
    ahead = [token for _ in range(6) if (token := stream.visible())]
    stream.put_back(ahead)
    return re.match(r"\[(?:\]|[a-z]{3})", "".join(token.text for token in ahead)) is not None


def _number(typed: list[TexToken], whole: TexToken) -> list[TexToken] | None:
    """None for a number with an uncertainty, or a range. Digits keep their places, for repairs."""
    marks = [t._replace(text=t.text.replace(",", ".")) for t in typed if t.text not in (" ", r"\,", "{", "}")]
    found = _NUMBER.fullmatch("".join(token.text for token in marks))
    if not found or not re.search(r"\d", found[0]):
        return None
    mantissa, exponent = marks[: found.end(1)], marks[found.end(1) + 1 :]
    if not exponent:
        return mantissa
    power = _made(r" \times 10^{" if re.search(r"\d", found[1]) else "10^{", whole)
    return [*mantissa, *power, *exponent, *whole.beside("}")]


def _units(text: str) -> list[str] | None:
    """Its size in base units, and their powers. A unit that is not known is a symbol of its own."""
    parts = [] if len(text) > _MAX_UNIT_LENGTH else list(_PART.finditer(text))
    if "".join(part[0] for part in parts) != text:
        return None
    units: list[tuple[Fraction, str, int]] = []
    prefix, power, below = Fraction(1), 1, False
    for part in parts:
        word, is_command = part[2], part[0].startswith("\\")
        if part[1] or word in _AFTER:
            if not units:
                return None
            size, name, own = units.pop()
            units.append((size, name, own * int(part[1] or _AFTER[word])))
        elif part[3]:
            below = True
        elif word == "per" or word in _BEFORE:
            power *= _BEFORE.get(word, -1)
        elif is_command and word in _PREFIX and len(word) > 2:
            prefix = _PREFIX[word]
        elif word:
            if word not in _UNIT and word[0] in _PREFIX and word[1:] in _UNIT and len(word) < 5:
                prefix, word = _PREFIX[word[0]], word[1:]
            units.append((prefix, word, -power if below else power))
            prefix, power = Fraction(1), 1
    return _in_base_units(units)


def _in_base_units(units: list[tuple[Fraction, str, int]]) -> list[str] | None:
    size, powers = Fraction(1), Counter[str]()
    for prefix, name, power in units:
        if abs(power) > 9 or not name.isascii():
            return None
        own, *bases = _UNIT.get(name, ["1", f"unit\\_{name}"])
        size *= (prefix * Fraction(Decimal(own))) ** power
        for base, _, exponent in (each.partition("^") for each in bases):
            powers[base] += power * int(exponent or 1)
    scale = str(size) if size.denominator == 1 else rf"\frac{{{size.numerator}}}{{{size.denominator}}}"
    factors = [rf"\mathrm{{{base}}}" + (f"^{{{n}}}" if n != 1 else "") for base, n in powers.items() if n]
    return factors if size == 1 else [scale, *factors]
