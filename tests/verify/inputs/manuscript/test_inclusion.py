import pytest

from ecoverify.verify.errors import EcoverifyError
from ecoverify.verify.inputs.manuscript import files
from ecoverify.verify.inputs.manuscript.reader import read_contents

MAIN = r"""\documentclass{book}\input{macros}\includeonly{one}
\begin{document}\newcommand\w{c}{\renewcommand\w{x}}\include{one}\include{parts/two}\renewcommand\w{y}
\end{document}"""


def texts(contents):
    return [formula.text.strip() for formula in contents.formulas]


@pytest.mark.parametrize(
    "chapter",
    [
        "% !TEX root = ../main.tex\n@",
        "%!TeX root=../main\n@",
        '@\n%%% TeX-master: "../main"',
        "\\documentclass[../main.tex]{subfiles}\n\\begin{document}@\\end{document}",
    ],
)
def test_a_chapter_has_the_macros_of_its_main_file(write, chapter):
    main = write(MAIN, "main.tex")
    write(r"\def\be{\begin{equation}}\def\ee{\end{equation}}", "macros.tex")
    write(r"\def\u{b} So \[ z \]", "one.tex")
    path = write(chapter.replace("@", r"\be \u = \w \ee"), "parts/two.tex")
    contents = read_contents(path)
    assert (texts(contents), contents.files, contents.omissions) == (["b = c"], (path,), ())
    assert "So" not in contents.prose
    assert texts(read_contents(main)) == ["z", "b = c"]


@pytest.mark.parametrize(
    "display", [r"\be y = x \ee", r"\open y = x^2 \shut", r"\begin{eqn} y = \frac{a}{b} \end{eqn}"]
)
def test_a_display_that_an_unknown_command_opens_is_named(write, display):
    text = (
        f"\\citet{{a}} has p = 5.\n\n\\begin{{tikzpicture}}\n\\draw y = x^2;\\end{{tikzpicture}}\n\n{display}"
    )
    (omission,) = read_contents(write(text)).omissions
    assert (omission.kind, omission.line) == ("display", 6)
    assert omission.message.startswith(f'"{display.split()[0]}" is not known')


def test_a_missing_input_is_named_with_a_near_name(write):
    write("", "parts/Results.tex")
    contents = read_contents(write("\\input{parts/reslts}\n\\input{results}\n\\input{zzz}\\input{verdicts}"))
    hints = [each.message.partition("read.")[2] for each in contents.omissions]
    assert hints == [' Did you mean "parts/Results.tex"?'] * 2 + [""]


@pytest.mark.parametrize("text", [r"\input{part}", r"\[\input{part}\]", r"\usepackage{part}"])
@pytest.mark.parametrize(("limit", "value"), [("MAX_BYTES", 100), ("MAX_BYTES", 160), ("MAX_FILES", 1)])
def test_an_input_past_a_limit_ends_the_reading(write, monkeypatch, text, limit, value):
    monkeypatch.setattr(files, limit, value)
    write("x" * 150, "part.tex")
    write("x" * 150, "part.sty")
    with pytest.raises(EcoverifyError, match=r"paper\.tex:1: .*limit"):
        read_contents(write(text))


@pytest.mark.parametrize("form", [r"\[ y = \input{@} \]", r"\input{@} \[ y \]"])
@pytest.mark.parametrize("name", ["../secret.txt", "../secret", "ABSOLUTE", "link", ".env"])
def test_a_file_outside_the_project_reaches_no_report(write, form, name):
    for each in ("secret.tex", "repo/.env", "secret.txt"):
        secret = write(r"hunter2 \[ hunter2 \] \input{hunter2}", each)
    path = write(form.replace("@", str(secret) if name == "ABSOLUTE" else name), "repo/paper.tex")
    path.with_name("link.tex").symlink_to(secret)
    contents = read_contents(path)
    assert "hunter2" not in repr(contents) + contents.prose
    assert [each.kind for each in contents.omissions] == ["file"]


def test_macros_one_folder_up_are_read_and_so_is_all_of_a_repository(write):
    write(r"\def\u{b}", "macros.tex")
    write(r"\[ c \]", "shared/part.tex")
    path = write("\\input{../macros}\\[ \\u \\]\n\\input{../shared/part}", "paper/main.tex")
    contents = read_contents(path)
    assert (texts(contents), [each.line for each in contents.omissions]) == (["b"], [2])
    write("", ".git/HEAD")
    contents = read_contents(path)
    assert (texts(contents), contents.omissions) == (["b", "c"], ())
