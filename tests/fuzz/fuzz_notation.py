"""Fuzzes a reader with atheris: python tests/fuzz/fuzz_notation.py KIND -max_total_time=60

KIND is plain, latex, display (LaTeX with no declared names) or manuscript.
A reader must refuse its input with its own error, or give a tree that prints, reads back and evaluates.
"""

import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["ecoverify"]):
    from ecoverify.verify.edits.neighbours import slips
    from ecoverify.verify.errors import EcoverifyError, NotationError
    from ecoverify.verify.evaluation.evaluate import Unvouched, compile_numpy, evaluate_mp
    from ecoverify.verify.inputs.manuscript.reader import read_manuscript
    from ecoverify.verify.notation.functions import FUNCTIONS
    from ecoverify.verify.notation.latex.reader import read_latex
    from ecoverify.verify.notation.plain import parse
    from ecoverify.verify.notation.plain.forms import FORMS
    from ecoverify.verify.notation.printing import to_latex, to_text
    from ecoverify.verify.notation.readings import read, read_display, read_step
    from ecoverify.verify.notation.rewriting import rewritten
    from ecoverify.verify.notation.tree import Relation, names
    from ecoverify.verify.problem.definitions import check_evaluable
    from ecoverify.verify.problem.scope import Scope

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
CALCULUS = r"""
    k x d dx Dz \sum_{k=1}^n \sum \prod_{k=1}^n \int_0^a \int \infty \lim_{x\to0} \frac{d}{da} \partial \dot
    \big|_{x=a} \dots \dv \abs ^T
"""
DISPLAY = r"""
    a x f i j n A X E I d e 1 2 0 + - / ^ _ ( ) ( ) { } { } [ ] = = < , ; : | ' ! & \\ . \{ \} \| \frac \sum
    _i _{ij} _{i=1}^n _{t+1} \ne \prod \int \iint _0^1 dx Dz \mathrm{d} \partial \nabla \lim _{x\to0^+}
    \dot \bar
    \hat \mathbf \mathbb \mathcal N R ^T ^\top ^{-1} ^{(i)} \Delta \delta \Gamma \ln \sin \max \Pr \det
    \sim \in
    \pm \dots \cdot \cap \otimes \langle \rangle \left. \right| \begin{pmatrix} \end{pmatrix} \begin{cases}
    \end{cases} \quad \text{for} \text{Var} \Rightarrow \binom \substack \pdv \qty \eval O \infty \% \overset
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
    "plain": f"{COMMON} * * ** ~ pi i 1e300 1e-300 sigma_c k ,k,1,n) ,k,0,inf) ,a) Dz [ ] ... ^T | ' ± mean( "
    + " ".join(f"{name}(" for name in (*FORMS, *FUNCTIONS)),
    "latex": COMMON + LATEX + CALCULUS,
    "display": DISPLAY,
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
        tree = (
            parse(text, VALUES, imaginary=True) if kind == "plain" else read_latex(text, VALUES, SYMBOLS).tree
        )
    except NotationError as error:
        assert 0 <= error.offset <= len(text)
        return False
    text, latex = to_text(tree), to_latex(tree)
    try:
        check_evaluable(tree, Scope())
    except NotationError:
        return False
    assert to_text(parse(text, VALUES, imaginary=True)) == text
    read_latex(latex, VALUES)
    for side in tree.sides if isinstance(tree, Relation) else (tree,):
        with suppress(Unvouched):
            evaluate_mp(side, VALUES)
        with np.errstate(all="ignore"):
            compile_numpy(side)(VALUES)
    return True


def display(text):
    """It never raises. What it reads can be printed and edited, and the edit shown in its own LaTeX."""
    with suppress(NotationError):
        read_step(text, [text])
    with suppress(NotationError):
        read(text, plain=True)
    statements = read_display(text)
    for reading in (reading for statement in statements for reading in statement.readings[:2]):
        tree = reading.tree
        to_text(tree), to_latex(tree, reading.notation)
        for edit in slips(tree, names(tree))[:20] if isinstance(tree, Relation) else ():
            start, end, _ = rewritten(text, tree, edit.relation, reading.notation)
            assert 0 <= start <= end <= len(text)
    return any(statement.readings for statement in statements)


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
            if kind == "manuscript":
                whole = manuscript(Path(folder, "paper.tex"), text)
            else:
                whole = display(text) if kind == "display" else equation(kind, text)
            COUNTS["read" if whole else "refused"] += 1
            if sum(COUNTS.values()) % 5000 == 0:
                print(COUNTS, flush=True)

        atheris.Setup(sys.argv, one_input)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
