import pytest

from ecoverify.verify.edits import moves, omissions
from ecoverify.verify.edits.equivalence import Fingerprints
from ecoverify.verify.edits.neighbours import alterations, marked, realised, slips
from ecoverify.verify.notation.plain import parse
from ecoverify.verify.notation.printing import to_text
from ecoverify.verify.notation.tree import names


def read(text):
    return parse(text, [*"abcxy"])


def fingerprint(text):
    return Fingerprints().of(read(text))


def mutants(text):
    return slips(read(text), names(read(text)))


def candidates(text):
    relation, symbols = read(text), [*"yabx"]
    places = moves.sites(relation)
    found = alterations(relation, places, symbols, ["y"])
    for gap in omissions.gaps(places, symbols, ["y"]):
        found += [gap.filled(p, sign) for p in gap.pieces if p.surcharge <= 1.05 for sign in (1, -1)]
    return realised(relation, found)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("y = (a + b)^2", "y = a^2 + 2*a*b + b^2"),
        ("y = a/b", "a/b = y"),
        ("y = a/b", "-2*y = -2*a/b"),
        ("y - a = 0", "a - y = 0"),
        ("y = cos(a - b)", "y = cos(b - a)"),
        ("y = a^(-2)", "y = 1/(a*a)"),
        ("y = max(a, b)", "y = max(b, a)"),
    ],
)
def test_one_equation_written_in_two_ways_has_one_fingerprint(first, second):
    assert fingerprint(first) == fingerprint(second) is not None


@pytest.mark.parametrize(
    ("first", "second"),
    [("y = a", "y = -a"), ("y = sqrt(a^2)", "y = a"), ("y = sin(a)", "y = sin(-a)"), ("y < a", "a < y")],
)
def test_different_equations_have_different_fingerprints(first, second):
    assert fingerprint(first) != fingerprint(second)


def test_a_division_by_zero_has_no_fingerprint():
    assert fingerprint("y = 1/(a - a)") is None


@pytest.mark.parametrize(
    ("kind", "slipped"),
    [
        ("sign", "y = 3*a^2*b/sqrt(1 - x)"),
        ("sign", "y = -3*a^2*b/sqrt(1 + x)"),
        ("power", "y = 3*a*b/sqrt(1 + x)"),
        ("power", "y = 3*a^4*b/sqrt(1 + x)"),
        ("coefficient", "y = 2*a^2*b/sqrt(1 + x)"),
        ("coefficient", "y = a^2*b/sqrt(1 + x)"),
        ("term", "y = 3*a^2*b/sqrt(x)"),
        ("factor", "y = 3*a^2/sqrt(1 + x)"),
        ("root", "y = 3*a^2*b/(1 + x)"),
        ("symbol", "y = 3*a^2*b/sqrt(1 + a)"),
        ("symbol", "y = 3*b^2*a/sqrt(1 + x)"),
    ],
)
def test_every_kind_of_slip_is_a_mutant(kind, slipped):
    found = {Fingerprints().of(edit.relation): edit.kind for edit in mutants("y = 3*a^2*b/sqrt(1 + x)")}
    assert found[fingerprint(slipped)] == kind


def test_mutants_differ_from_the_original_and_from_each_other():
    text = "y = a*b + (a - b)^2"
    prints = [fingerprint(to_text(edit.relation)) for edit in mutants(text)]
    assert len({*prints, fingerprint(text)}) == len(prints) + 1 > 20


@pytest.mark.slow
@pytest.mark.parametrize(
    ("slipped", "right"),
    [
        ("y = a*x", "y = a*x^2"),
        ("y = a*x", "y = sqrt(a*x)"),
        ("y = 7*x", "y = 3*x"),
        ("y = a*x/b", "y = a/(x*b)"),
        ("y = a/b", "y = b/a"),
        ("y = a/1 + x", "y = a/(1 + x)"),
        ("y = erf(x)", "y = erfc(x)"),
        ("y = a", "y = a/(1 - x^2)"),
        ("y = a", "y = a + 2*b*x"),
        ("y = a/x", "y = a/(1 + x)"),
    ],
)
def test_candidates_undo_a_slip(slipped, right):
    assert fingerprint(right) in {Fingerprints().of(edit.relation) for edit in candidates(slipped)}


def test_no_candidate_brings_the_measurement_into_an_exponent_or_a_new_denominator_term():
    texts = [to_text(edit.relation) for edit in candidates("y = a^2")]
    assert len(texts) > 200
    assert not [text for text in texts if "^y" in text.partition("=")[2] or "+ a/y" in text]


@pytest.mark.slow
def test_the_changed_part_is_marked_where_the_same_part_also_stands_unchanged():
    wanted = "y = x^2 + a*x^2"
    edit = next(edit for edit in candidates("y = x^2 + a*x") if to_text(edit.relation) == wanted)
    text, (start, stop), latex, boxed = marked(edit)
    assert (text[:start], text[start:stop]) == ("y = x^2 + a*", "x^2")
    assert edit.change == "write x^2 for x in a*x"
    assert boxed.count(r"\boxed") == 1
    assert r"\boxed" not in latex


@pytest.mark.slow
def test_every_candidate_prints_as_itself_and_can_be_marked():
    for edit in candidates("y = -a/(1 + x)")[::13]:
        text, (start, stop), _, _ = marked(edit)
        assert fingerprint(text) == Fingerprints().of(edit.relation), text
        assert 0 <= start < stop <= len(text)
