"""Fuzzes a reader with atheris: python tests/fuzz/fuzz_notation.py plain|latex|manuscript -max_total_time=60

A reader must refuse its input with its own error, or give a tree that prints, reads back and evaluates.
"""

import sys
import tempfile
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["ecoverify"]):
    from ecoverify.verify.errors import EcoverifyError, NotationError
    from ecoverify.verify.inputs.manuscript.reader import read_manuscript
    from ecoverify.verify.notation.evaluate import compile_numpy, evaluate_mp
    from ecoverify.verify.notation.functions import FUNCTIONS
    from ecoverify.verify.notation.latex.reader import parse_latex
    from ecoverify.verify.notation.plain import parse
    from ecoverify.verify.notation.printing import to_latex, to_text
    from ecoverify.verify.notation.tree import Relation

VALUES = {
    "a": 0.3,
    "b": -2.0,
    "n": 7.0,
    "sigma": 0.0,
    "sigma_c": 1.5,
    "N_bar": 40.0,
    "q_star": 1.0,
    "mean": 0.6,
}
SYMBOLS = {r"\langle N \rangle": "mean", "S^*/M": "b"}
COMMON = "a b n 1 2 0 9 0.5 999 + - / ^ ( ) = < , ² − · σ √ ½"
LATEX = r"""
    { } { } _ | ! ' & \\ [ ] e \pi \frac \sqrt \binom \sigma \sigma_c \bar N q^* S^*/M \left( \right)
    \left| \right| \cdot \quad \approx \exp \log \sin \Phi \Gamma \max \mathrm \rm \over \langle \rangle
    ^{-1} \lfloor \rfloor \begin{cases} \end{cases} \text{otherwise} \underbrace \overset
    \textcolor{red} \color{red} $
"""
MANUSCRIPT = r"""
    a b = = + - , . { } { } [ ] ( ) & \\ \\ % #1 #2 [1] \u \v \u \def \let \newcommand \global
    \newenvironment \DeclareMathOperator \DeclarePairedDelimiter \NewDocumentCommand \newif \iffalse
    \iftrue \ifx \else \fi \label{e} \label{f} \nonumber \quad \text{and} \frac \left \{ \right \verb \[
    \] \begin \end \begin{align} \end{align} \begin{split} \end{split} \begin{cases} \end{cases}
    \begin{subequations} \end{subequations} \tag \intertext \documentclass \end{document}
    \end{align}\begin{align}
"""
WORDS = {
    "plain": f"{COMMON} * * ** ~ pi i 1e300 1e-300 sigma_c " + " ".join(f"{name}(" for name in FUNCTIONS),
    "latex": COMMON + LATEX,
    "manuscript": MANUSCRIPT,
}
COUNTS = {"read": 0, "refused": 0}


def text_of(data, words):
    """A low byte is a word of the notation, so that the search gets past the first token."""
    if data[:1] == b"\xff":
        return data[1:].decode(errors="replace")
    return "".join(words[byte % 128 % len(words)] + " " * (byte // 128) for byte in data)


def equation(kind, text):
    try:
        tree = parse(text, VALUES, imaginary=True) if kind == "plain" else parse_latex(text, VALUES, SYMBOLS)
    except NotationError as error:
        assert 0 <= error.offset <= len(text)
        return False
    assert to_text(parse(to_text(tree), VALUES, imaginary=True)) == to_text(tree)
    parse_latex(to_latex(tree), VALUES)
    for side in tree.sides if isinstance(tree, Relation) else (tree,):
        evaluate_mp(side, VALUES)
        with np.errstate(all="ignore"):
            compile_numpy(side)(VALUES)
    return True


def manuscript(path, text):
    path.write_text(rf"\begin{{align}} {text} \label{{g}} \end{{align}}", encoding="utf-8")
    try:
        found = read_manuscript(path)
        for item in found.labelled:
            assert found.equation(f"{item.label}#1").latex
        found.equation("g#1#ends")
    except EcoverifyError:
        return False
    return True


def main():
    kind = sys.argv.pop(1)
    words = WORDS[kind].split()
    with tempfile.TemporaryDirectory() as folder:

        def one_input(data):
            text = text_of(data, words)
            read = (
                manuscript(Path(folder, "paper.tex"), text) if kind == "manuscript" else equation(kind, text)
            )
            COUNTS["read" if read else "refused"] += 1
            if sum(COUNTS.values()) % 5000 == 0:
                print(COUNTS, flush=True)

        atheris.Setup(sys.argv, one_input)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
