"""How a name is spelled: in ASCII, in Unicode and in LaTeX."""

import re
import unicodedata
from collections.abc import Collection

_LOWER = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi "
    "chi psi omega"
)
_UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
GREEK = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", f"{_LOWER} {_UPPER}".split(), strict=True))

VARIANTS = {f"var{name}": name for name in ("epsilon", "theta", "rho", "sigma", "phi")}
LETTERS = frozenset({*GREEK.values(), *VARIANTS, "ell", "hbar"})
ACCENTS = {"bar": "\u0304", "tilde": "\u0303", "hat": "\u0302", "dot": "\u0307"}

SUBSCRIPTS = "₀₁₂₃₄₅₆₇₈₉ₐₑₒₓₕₖₗₘₙₚₛₜᵢᵣᵤᵥⱼᵦᵧᵨᵩᵪ"


def ascii_name(word: str) -> str:
    """σ_c is sigma_c, w₂ is w_2, and N̄ is N_bar."""
    word = re.sub(f"_?([{SUBSCRIPTS}]+)", r"_\1", word).replace("∆", "Δ").replace("\u0305", "\u0304")
    word = "".join(GREEK.get(letter, letter) for letter in "".join(map(_unstyled, word)))
    for accent, mark in ACCENTS.items():
        word = word.replace(mark, f"_{accent}")
    return word


def _unstyled(character: str) -> str:
    """𝜎 is σ, but a raised or circled letter is not that letter."""
    if unicodedata.decomposition(character).startswith(("<super>", "<circle>", "<square>", "<fraction>")):
        return character
    return unicodedata.normalize("NFKD", character)


def latex_name(name: str, others: Collection[str] = ()) -> str:
    r"""sigma_c is \sigma_{c}, m4 is m_{4} unless m_4 is among the `others`, and N_bar is \bar{N}."""
    name = re.sub(r"[^A-Za-z0-9_]", lambda odd: f"u{ord(odd[0]):x}", ascii_name(name))
    head, *rest = name.split("_")
    if (numbered := re.fullmatch(r"([A-Za-z]+)(\d+)", head)) and _is_letter(numbered[1]):
        if "_".join([*numbered.groups(), *rest]) in others:
            return upright(name)
        head, rest = numbered[1], [numbered[2], *rest]
    # A phrase such as surviving_fraction has no subscript, unlike mean_N or lambda_min.
    if "" in (head, *rest) or not (_is_letter(head) or all(map(_is_index, rest))):
        return upright(name)
    body, star = _word(head), ""
    if rest and rest[0] in ACCENTS:
        body = rf"\{rest.pop(0)}{{{body}}}"
    if rest and rest[-1] == "star":
        rest, star = rest[:-1], "^{*}"
    return body + (f"_{{{','.join(map(_word, rest))}}}" if rest else "") + star


def upright(name: str) -> str:
    return r"\mathrm{" + name.replace("_", r"\_") + "}"


def _is_letter(word: str) -> bool:
    return word in LETTERS or (len(word) == 1 and word.isalpha())


def _is_index(word: str) -> bool:
    return _is_letter(word) or word.isdigit()


def _word(word: str) -> str:
    return "\\" + word if word in LETTERS else word if _is_index(word) else upright(word)
