"""The numbers and units of siunitx, as plain LaTeX. A known unit becomes a multiple of SI's base units."""

import re
from collections import Counter
from decimal import Decimal
from fractions import Fraction

from ..tex.tokens import Stream, Token, written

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

_NUMBER = re.compile(r"([-+]?)(\d*[.,]?\d*)(?:[eEdD]([-+]?\d{1,3}))?")
_PART = re.compile(r"(?:\^|\\tothe)\{?([-+]?\d)\}?|\\?([^\W\d_]+|%)|(/)|[\s.~]|\\[,;]")
_MAX_UNIT_LENGTH = 200


def quantity(token: Token, stream: Stream, *, in_math: bool) -> str | None:
    r"""What \num, \qty, \SI, \unit or \si says, with its arguments taken. None for any other command.

    The physics package has a \qty too, which takes no unit. In prose, only the number is kept.
    """
    has_number, has_unit = token.text in (r"\num", r"\qty", r"\SI"), token.text != r"\num"
    if not has_number and token.text not in (r"\si", r"\unit"):
        return None
    options = stream.optional(token) if stream.peek() == "[" and _takes_options(stream) else None
    taken = [] if options is None else [*token.beside("["), *options, *token.beside("]")]
    arguments = []
    while len(arguments) < has_number + has_unit and stream.peek() == "{":
        taken += (argument := stream.braced(token))
        arguments.append(written(argument[1:-1]))
    if len(arguments) == has_number + has_unit:
        number = _number(arguments[0]) if has_number else []
        units = _units(arguments[-1]) if has_unit and in_math else []
        if number is not None and units is not None:
            factors = r" \times ".join([*number, *units])
            return rf"\left({factors}\right)" if in_math and re.search(r"[^\d.]", factors) else factors
        if token.text == r"\qty" and re.match(r"[-+]?[\d.]", arguments[0]):
            token = token._replace(text=r"\SI")
    stream.put_back([token._replace(primitive=True), *taken])
    return ""


def _takes_options(stream: Stream) -> bool:
    r"""Whether square brackets hold options, and no formula as in the physics package's \qty[a + b]."""
    ahead = [token for _ in range(6) if (token := stream.visible())]
    stream.put_back(ahead)
    return re.match(r"\[(?:\]|[a-z]{3})", "".join(token.text for token in ahead)) is not None


def _number(text: str) -> list[str] | None:
    """Its factors. None for one with an uncertainty, a range or the like."""
    found = _NUMBER.fullmatch(re.sub(r"\s|\\,", "", text))
    if not found or not (re.search(r"\d", found[2]) or found[3]):
        return None
    sign, digits = found[1].strip("+"), found[2].replace(",", ".").rstrip(".")
    power = [f"10^{{{int(found[3])}}}"] if found[3] else []
    first, *others = power if digits in ("", "1") and power else [digits, *power]
    return [sign + first, *others]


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
