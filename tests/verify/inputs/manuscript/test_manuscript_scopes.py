r"""Each case begins with \ka = 2, and gives the value that pdflatex then has for it.

Run this file as a script to ask pdflatex again.
"""

import re
import subprocess
import tempfile
from pathlib import Path

import pytest

from ecoverify.verify.errors import EcoverifyError
from ecoverify.verify.inputs.manuscript.reader import read_manuscript

FILES = {
    "three.tex": r"\def\ka{3}",
    "early.tex": "\\endinput \\def\\ka{3}\n\\def\\ka{4}",
    "guard.tex": "\\ifx\\ka\\undefined\\else\\endinput\\fi\n\\def\\ka{4}",
    "unsure.tex": "\\ifdim\\textwidth>1pt \\endinput\\fi\n\\def\\ka{4}",
    "own.sty": r"\newif\if@own \@owntrue \if@own \def\ka{3}\fi",
}
# value | preamble | text before the equation | start of the equation. SET is \def\ka{3}, and ? a refusal.
CASES = r"""
2 | | {SET}
2 | {SET} |
2 | | \bgroup SET\egroup
2 | | \bgroup SET}
2 | | \begingroup SET\endgroup
2 | | $SET x$
3 | | $x$ SET $y$
3 | | $x$$y$ SET
2 | | $x \text{ if $y$} SET$
2 | | \(SET x\)
2 | | $$SET x$$
2 | | \[ \renewcommand\ka{3} x \]
2 | | \begin{math}SET x\end{math}
2 | | \ensuremath{SET x}
2 | | \begin{center}SET\end{center}
2 | | \textbf{SET a} \footnote[1]{SET} \parbox{1cm}{SET}
2 | | \begin{tabular}{cc}SET a & b\end{tabular}
2 | | | {SET}
2 | | | \left(SET\right)
2 | | | \frac{SET 1}{1}
2 | | | \begin{aligned}SET a &= b\end{aligned}
2 | | | \begingroup SET\endgroup
3 | | | SET
2 | | \begin{align} SET a &= \show\ka \end{align}
2 | | \begin{align} a &= SET b \\ c &= \show\ka \end{align}
3 | | \begin{align} a &= SET \show\ka \end{align}
2 | | \begin{gather} SET a \\ \show\ka \end{gather}
2 | | \begin{tabular}{cc}SET a & \gdef\kb{}\global\let\ka\ka \end{tabular}
3 | | {\gdef\ka{3}}
3 | | {\global SET}
3 | | {\global\long SET}
3 | | {\long\global SET}
3 | | {\def\kb{3}\global\let\ka\kb}
3 | | {\def\kb{3}\xdef\ka{\kb}}
3 | | {\def\ka{4}{\gdef\ka{3}}}
3 | | {\gdef\ka{3}\def\ka{4}}
3 | | {\globaldefs=1 SET\globaldefs=0 }
3 | | {\expandafter\gdef\csname ka\endcsname{3}}
3 | | {\global\expandafter\def\csname ka\endcsname{3}}
2 | | {\global\renewcommand\ka{3}}
2 | | \edef\kb{\ka}SET\let\ka\kb
3 | | \def\kb{3}\edef\ka{\kb}\def\kb{4}
3 | \let\nc\renewcommand | \nc\ka{3}
3 | \let\ka\relax\newcommand\ka{3} |
3 | \let\ka\undefined\providecommand\ka{3} |
2 | \providecommand\ka{3} |
3 | \def\kb{3}\RenewCommandCopy\ka\kb |
2 | \newenvironment{own}{SET}{} | \begin{own}a\end{own}
2 | \newenvironment{own}{}{SET} | \begin{own}a\end{own}
3 | \newenvironment{own}{SET}{} | \begin{own}\[\show\ka\]\end{own}
3 | \def\own{SET} | \begin{own}\[\show\ka\]\end{own}
2 | \def\open{\begingroup}\def\shut{\endgroup} | \open SET\shut
2 | \def\open{$} | \open SET x\open
3 | \newcommand\keep[1]{#1} | \keep{SET}
2 | \newcommand\keep[1]{{#1}} | \keep{SET}
2 | \newcommand\drop[1]{[cut]} | \drop{\gdef\ka{3}}
3 | \newcommand\pick[2]{#1} | \pick{SET}{\def\ka{4}}
2 | \long\def\cut#1\tuc{} | \cut SET \tuc
2 | \NewDocumentCommand\drop{+m}{} | \drop{\gdef\ka{3}}
2 | \NewDocumentEnvironment{cut}{+b}{}{} | \begin{cut}\gdef\ka{3}\end{cut}
3 | \NewDocumentEnvironment{own}{+b}{#1}{} | \begin{own}\gdef\ka{3}\end{own}
2 | \newcommand\never{SET} |
3 | \AtBeginDocument{SET}\def\ka{4} |
2 | \AtEndDocument{SET} |
2 | | \iffalse SET\fi
3 | | \iffalse\else SET\fi
2 | | \iffalse\iftrue\fi SET\fi
2 | | \iffalse $a \iff b$ SET\fi
2 | | \unless\iftrue SET\fi
2 | | \if01 SET\fi
2 | | \ifnum1=0 SET\fi
3 | | \ifnum\ka>1 SET\fi
2 | | \ifodd\ka SET\fi
2 | | \ifdim1pt>2pt SET\fi
3 | | \ifcase\ka\def\ka{4}\or\def\ka{5}\or SET\else\def\ka{6}\fi
3 | | \ifcase7 \def\ka{4}\or\def\ka{5}\else SET\fi
2 | | \ifdefined\draft SET\fi
3 | | \ifdefined\frac SET\fi
2 | | \ifx\ka\undefined SET\fi
3 | | \def\kb{2}\def\kc{2}\ifx\kb\kc SET\fi
2 | | \ifcsname draft\endcsname SET\fi
2 | | \ifmmode SET\fi
2 | \newif\ifown | \ifown SET\fi
3 | \newif\ifown\owntrue | \ifown SET\fi
2 | \newif\ifown | {\owntrue}\ifown SET\fi
3 | \newif\ifown | {\global\owntrue}\ifown SET\fi
2 | \newif\ifown | \iffalse\owntrue\fi\ifown SET\fi
2 | \let\ifown\iffalse | \ifown SET\fi
2 | \let\hide\iffalse\let\edih\fi | \hide SET\edih
2 | \def\hide{\iffalse} | \hide SET\fi
3 | \newif\ifown\owntrue\def\setup{\ifown SET\fi} | \setup
2 | \newif\ifown\newcommand\note[1]{\ifown#1\fi} | \note{\gdef\ka{3}}
2 | \usepackage{ifthen}\newboolean{own} | \ifthenelse{\boolean{own}}{SET}{}
3 | \usepackage{ifthen} | \ifthenelse{\equal{\ka}{2}}{SET}{}
3 | \usepackage{etoolbox}\newtoggle{own}\toggletrue{own} | \iftoggle{own}{SET}{\def\ka{4}}
3 | \usepackage{etoolbox} | \csdef{ka}{3}
2 | \makeatletter\@ifundefined{ka}{SET}{}\makeatother |
3 | | \IfFileExists{three.tex}{SET}{\def\ka{4}}
2 | | \verb+SET+ \verb*!SET! \verb"$"
2 | | \texttt{\string\def\string\ka{3} \detokenize{\gdef\ka{3}}} \index{\gdef\ka{3}}
2 | \usepackage{listings} | \lstinline[language=TeX]!SET!
2 | | \begin{verbatim}\gdef\ka{3}\end{verbatim}
2 | \usepackage{verbatim} | \begin{comment}NL\gdef\ka{3}NL\end{comment}NL
2 | \usepackage{verbatim}\newenvironment{cut}{\comment}{\endcomment} | \begin{cut}NL\gdef\ka{3}NL\end{cut}NL
2 | \usepackage{listings}\lstnewenvironment{code}{}{} | \begin{code}NL\gdef\ka{3}NL\end{code}NL
2 | | a\\% SET NL
3 | | 5\% \$ SET
3 | | \input{three}
2 | | {\input{three}}
3 | | \include{three}
3 | \includeonly{other} | \include{three}
3 | | \input{early}
2 | | \input{guard}
3 | \usepackage{own} |
? | | \input{unsure}
? | | \ifdim\textwidth>1pt SET\fi
? | \newif\ifown\ifdim\textwidth>1pt \owntrue\fi | \ifown SET\fi
? | \usepackage{graphicx} | \ifdefined\draft SET\fi
? | \usepackage{etoolbox} | \ifstrempty{}{SET}{}
? | \usepackage{etoolbox} | \appto\ka{0}
? | \def\later{SET} | {\aftergroup\later}
? | \makeatletter\def\own{\@ifstar{SET}{}}\makeatother | \own*
"""
ROWS = [[*map(str.strip, line.split("|")), ""][:4] for line in CASES.strip().splitlines()]


def manuscript(folder, preamble, text, start, probe):
    text += "" if r"\show" in text else rf" \begin{{equation}} {start} \show\ka \end{{equation}}"
    source = (
        rf"\documentclass{{article}}\usepackage{{amsmath}}\newcommand\ka{{2}} {preamble}"
        + rf" \begin{{document}} {text} \end{{document}} \def\ka{{5}}"
    )
    source = source.replace("SET", r"\def\ka{3}").replace("NL", "\n").replace(r"\show\ka", probe)
    for name, content in {**FILES, "paper.tex": source}.items():
        (folder / name).write_text(content)
    return folder / "paper.tex"


@pytest.mark.parametrize(("value", "preamble", "text", "start"), ROWS)
def test_a_macro_means_what_it_does_to_tex(tmp_path, value, preamble, text, start):
    read = read_manuscript(manuscript(tmp_path, preamble, text, start, r"z\ka \label{e}"))
    if value == "?":
        with pytest.raises(EcoverifyError, match=r'"\\ka" .* Define it once'):
            read.equation("e")
    else:
        assert read.labelled[0].latex.endswith(f"z{value}")


def test_a_standard_command_is_not_provided_again_nor_redefined_in_doubt(tmp_path):
    def read(preamble):
        return read_manuscript(manuscript(tmp_path, preamble, "", "", r"\phi \label{e}")).equation("e").latex

    assert read(r"\providecommand\phi{3}") == r"\phi"
    with pytest.raises(EcoverifyError, match="two definitions"):
        read(r"\ifdim\textwidth<1pt \def\phi{3}\fi")


def test_the_document_may_end_in_a_file_that_it_inputs(tmp_path):
    (tmp_path / "last.tex").write_text(r"\end{document}")
    assert not read_manuscript(manuscript(tmp_path, "", r"\input{last}", "", r"a \label{e}")).labelled


if __name__ == "__main__":
    for value, *parts in ROWS:
        with tempfile.TemporaryDirectory() as folder:
            path = manuscript(Path(folder), *parts, r"\typeout{VALUE=\ka}")
            command = ["pdflatex", "-draftmode", "-interaction=nonstopmode", path.name]
            run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        found = re.findall(r"VALUE=(\d+)", run.stdout)[-1:]
        if run.returncode or (value != "?" and found != [value]):
            print("pdflatex differs:", found, re.findall(r"^!.*", run.stdout, re.MULTILINE)[:1], value, parts)
