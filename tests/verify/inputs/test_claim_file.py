from dataclasses import replace

import pytest

from ecoverify.verify import Claim, EcoverifyError, check, load_claims

CLEAN = r"""# Two claims.
[[claim]]
id = "square"
equation = "(sigma - 1)^2 = sigma^2 - 2*sigma + 1"
parameters = { sigma = { min = -1, max = 2.5 } }

[[claim]]
id = "second"
latex = '\beta = \frac{2 \beta}{2}'
[claim.parameters]
beta = [0.5, 1]
"""
EXPECTED = [
    Claim(
        id="square",
        equation="(sigma - 1)^2 = sigma^2 - 2*sigma + 1",
        parameters={"sigma": {"min": -1, "max": 2.5}},
    ),
    Claim(id="second", latex=r"\beta = \frac{2 \beta}{2}", parameters={"beta": [0.5, 1]}),
]
SAVED = {
    "clean": CLEAN.encode(),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "notepad": CLEAN.replace("\n", "\r\n").rstrip().encode("utf-16"),
    "code page in a comment": CLEAN.replace("Two claims", "Serván").encode("cp1252"),
    "stray spaces": CLEAN.replace("\n", " \t\n  ").encode(),
}


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "claims.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_claims(path)

    return load


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_claims_on_the_same_lines(load, form):
    claims = load(SAVED[form])
    assert [replace(claim, origin=None) for claim in claims] == EXPECTED
    assert [claim.origin.lines for claim in claims] == [
        {"id": 3, "equation": 4, "parameters": 5},
        {"id": 8, "latex": 9, "parameters": 10},
    ]


def test_pasted_mathematics_is_read_as_if_typed(load):
    pasted = CLEAN.replace("(sigma - 1)^2 = sigma^2 - 2*sigma + 1", "(σ − 1)² = σ² − 2·σ + 1")
    result = check(load(pasted)[0], jobs=1)
    assert (result.verdict, result.equation) == ("pass", check(EXPECTED[0], jobs=1).equation)


def test_prose_in_an_unknown_code_page_is_marked_with_a_warning(load, caplog):
    claim = load(CLEAN.replace('id = "square"', 'id = "square"\ntitle = "Serván"').encode("cp1252"))[0]
    assert claim.title == "Serv\ufffdn"
    assert 'claims.toml:4: claim "square": part of "title"' in caplog.text


def edited(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new, 1)


REFUSED = {
    ':4: claim "square": .*unknown code page': edited("sigma^2", "σ²").encode("cp1253"),
    ":3: .*unknown code page": edited('"square"', '"表"').encode("cp932"),
    ":3: .*curly quotes": edited('"square"', "“square”"),
    ":3: .*non-breaking space": edited("id = ", "id =\u00a0"),
    ":5: .*plain hyphen": edited("min = -1", "min = −1"),
    ":5: .*digits on both sides": edited("2.5", ".5"),
    ":5: .*decimal point, not a comma": edited("parameters", "rtol = 0,05\nparameters"),
    ":5: .*on one line": edited("{ sigma", "{\nsigma"),
    ":9: .*control character": edited(r"'\beta = \frac{2 \beta}{2}'", r'"\beta = \frac{2 \beta}{2}"'),
    ":9: .*single quotes": edited(r"'\beta = \frac{2 \beta}{2}'", r'"\sigma = 1"'),
    ':4: claim "square": unknown key "equaton". Did you mean "equation"': edited("equation", "equaton"),
    ':8: claim "square": duplicate id, already used on line 3': edited("second", "square"),
    ":2: this claim needs an id": edited('id = "square"', ""),
    ':1: "rtol" is outside any claim': edited("# Two claims.", "rtol = 0.1"),
    "in double brackets": '[claim]\nid = "a"\n',
    "no claim in this file": "# nothing yet\n",
    ":1: .*Remove the ``` lines": f"```toml\n{CLEAN}```\n",
    "only in Python": edited("parameters", "functions"),
    ":11: nested more deeply than the limit of 20": edited("[0.5, 1]", "[" * 10_000),
    ":11: nested more deeply": edited("beta = [", "a." * 10_000 + "beta = ["),
    "too many digits": edited("2.5", "9" * 10_000),
    "larger than the limit of 1 MB": CLEAN + "#" * 1_000_000,
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_file_is_refused_with_its_place_and_cause(load, message):
    with pytest.raises(EcoverifyError, match=f"claims.toml.*{message}"):
        load(REFUSED[message])


DEFAULTS = r"""[[claim]]
id = "paper"
label = "eq:a"
parameters = { b = { min = 0, max = 1 }, s = 3 }

[defaults]
tex = "paper.tex"
symbols = { '\Sigma' = "s" }
simulator = "sim.py:draw"
draws = { max = 64 }
where = { s = "2*a" }
[defaults.parameters]
a = 1
b = { min = 1, max = 2, log = true }

[[claim]]
id = "table"
equation = "x = a"
data = "runs.csv"

[[claim]]
id = "identity"
equation = "s = 2*a"
without = ["simulator", "parameters.b"]
"""


def with_defaults(tmp_path, text=DEFAULTS):
    (tmp_path / "a.toml").write_text(text)
    return load_claims(tmp_path / "a.toml")


def test_a_claim_inherits_the_defaults_that_apply_to_it(tmp_path):
    paper, table, identity = (replace(claim, origin=None) for claim in with_defaults(tmp_path))
    assert paper == Claim(
        id="paper",
        tex="paper.tex",
        label="eq:a",
        symbols={r"\Sigma": "s"},
        simulator="sim.py:draw",
        draws={"max": 64},
        parameters={"a": 1, "b": {"min": 0, "max": 1}, "s": 3},
    )
    shared = {"where": {"s": "2*a"}, "parameters": {"a": 1, "b": {"min": 1, "max": 2, "log": True}}}
    assert table == Claim(id="table", equation="x = a", data="runs.csv", **shared)
    assert identity == Claim(id="identity", equation="s = 2*a", where={"s": "2*a"}, parameters={"a": 1})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("draws =", "drawz =", r':10: \[defaults\]: unknown key "drawz". Did you mean "draws"'),
        ("draws = { max = 64 }", 'id = "a"', r":10: .*cannot be a default"),
        ("max = 64", "max = .5", r":10: \[defaults\]: not valid TOML"),
        ("[defaults]", "[[defaults]]", r":6: start the defaults with"),
        ('"parameters.b"', '"parameters.c"', r':24: claim "identity": "parameters.c" is not in \[defaults\]'),
        ("draws = { max = 64 }", 'rtol = "2%"', r':10: claim "identity": rtol='),
        ("\na = 1", "\na = []", r':13: claim "identity"'),
        ('"2*a" }', '"2*" }', r':11: claim "identity"'),
    ],
)
def test_a_fault_in_the_defaults_has_its_own_line(tmp_path, old, new, message):
    text = DEFAULTS.replace(old, new).replace(
        "without", "parameters = { z = 1 }\nwithout" if "[]" in new else "without"
    )
    with pytest.raises(EcoverifyError, match=message):
        check(with_defaults(tmp_path, text)[-1], jobs=1)
