import errno
import json
import math
import os
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from ecoverify.verify.claim import Origin
from ecoverify.verify.errors import EcoverifyError
from ecoverify.verify.report import markdown, wording
from ecoverify.verify.report.places import without_paths
from ecoverify.verify.report.terminal import print_summary
from ecoverify.verify.report.write import prepare_folder, write_report
from ecoverify.verify.result.manuscripts import Omission

FILES = {"index.html", "report.md", "junit.xml", "report.json"}


def contents(folder):
    return {path.name: path.read_text(encoding="utf-8") for path in folder.iterdir()}


def claims(folder):
    text = (folder / "report.json").read_text()
    report = json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))
    return {claim["id"]: claim for claim in report["claims"]}


def test_json_has_the_documented_fields(run, tmp_path):
    write_report(run, tmp_path)
    assert contents(tmp_path).keys() == FILES
    assert json.loads(contents(tmp_path)["report.json"]).items() >= {"format": 1, "seed": 3}.items()
    found = claims(tmp_path)
    printed = found["variance.printed"]
    assert (printed["expect"], printed["verdict"]) == ("fail", "fail")
    assert printed["counterexample"]["parameters"] == {"S": "inf", "sigma": 0.5, "gamma": 0.0}
    assert printed["suggestions"][0]["equation"] == "variance = sigma^2/(1 - sigma^2)"
    assert found["variance"]["mutants"].items() >= {"caught": 9, "total": 10}.items()
    point = found["complex"]["points"][0]
    assert (point["predicted"], point["imaginary"]["predicted"]) == pytest.approx((-0.8, -0.4))
    assert point["interval"][0] < point["measured"] < point["interval"][1]
    assert found["undefined"]["points"][0]["predicted"] is None
    assert found["undefined"]["points"][2]["interval"] == [None, None]


def test_numpy_scalars_are_written_as_numbers(run, tmp_path):
    parameters = {"n": np.int64(4), "x": np.float32(0.5), "flag": np.True_}
    point = replace(run.results[1].points[0], parameters=parameters, draws=np.int64(8))
    write_report(replace(run, results=(replace(run.results[1], points=(point,)),)), tmp_path)
    assert claims(tmp_path)["variance"]["points"][0]["parameters"] == {"n": 4, "x": 0.5, "flag": True}


def test_junit_counts_only_the_expected_verdict_as_a_success(run, tmp_path):
    write_report(run, tmp_path)
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    outcomes = {case.get("name"): case[0].tag for case in suite.iter("testcase")}
    assert (suite.get("tests"), suite.get("failures"), suite.get("errors")) == ("10", "1", "1")
    assert outcomes["variance.printed"] == "system-out"
    assert (outcomes["undefined"], outcomes["crashed"]) == ("failure", "error")


def test_text_stays_text_in_xml_and_json(hostile, tmp_path):
    write_report(hostile, tmp_path)
    detail = ElementTree.parse(tmp_path / "junit.xml").find(".//failure").text
    assert "<script>alert(1)</script>" in detail
    assert r"\x00\x1b[2J" in detail
    assert list(claims(tmp_path)) == [hostile.results[0].claim.id]


PIECES = [*"\\`*_[]()<>&|~#!-+=.:$ \n1aσ", "<b>", "&lt;", "1. ", "](x)", "    "]


@pytest.mark.slow
@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(pieces=st.lists(st.sampled_from(PIECES), max_size=8))
def test_text_stays_text_in_markdown(run, pieces):
    text = "".join(pieces) + "z"
    result = run.results[-1]
    result = replace(result, claim=replace(result.claim, id=text, title=text), reason=text, equation=text)
    source = markdown.markdown(replace(run, results=(result,)), [], [])
    html = MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(source)
    page, line = ElementTree.fromstring(f"<div>{html}</div>"), " ".join(text.split())

    def texts(path):
        return ["".join(element.itertext()) for element in page.findall(path)]

    assert texts("h3") == [f"ERROR: {line}"]
    assert texts("p")[2] == f"{line}."
    assert texts(".//li") == [f"What we tested: {line}", f"Verdict: {line}"]
    assert texts(".//td")[:3] == [line, "ERROR", line]


def test_markdown_fits_a_job_summary_and_keeps_the_findings(run):
    many = (*[run.results[1]] * 20_000, run.results[0])
    text = markdown.markdown(replace(run, results=many), [], [])
    assert len(text.encode()) < 1_000_000
    assert "FAIL (expected): variance.printed" in text
    assert "Cut short" in text


@pytest.mark.parametrize("cwd", ["/", "inside", "beside"])
def test_no_file_holds_an_absolute_path(run, tmp_path, monkeypatch, cwd):
    folder = tmp_path / "my paper"
    (tmp_path / "beside").mkdir()
    folder.mkdir()
    monkeypatch.chdir(folder if cwd == "inside" else tmp_path / cwd)
    result, origin = run.results[0], Origin(folder / "claims.toml", 7)
    message = f"{folder}/sim.py:3 raised in {np.__file__}: no file '/mnt9/raw data/a.csv' or C:\\Users\\b.csv"
    point = replace(result.points[0], reason=message, parameters={"table": str(folder / "a.csv")})
    claim = replace(result.claim, origin=origin, model=None, data=folder / "a.csv", note=message)
    replay = f"ecoverify run '{origin.path}'"
    result = replace(result, claim=claim, reason=message, replay=replay, points=(point,), written=origin)
    write_report(replace(run, results=(result,)), tmp_path / "out")
    for name, text in contents(tmp_path / "out").items():
        assert "sim.py:3" in text, name
        for private in (str(tmp_path)[1:], f" {np.__file__}", "mnt9", "Users"):
            assert private not in text, name


@pytest.mark.parametrize("text", ["a /b/c", "(1 + x)/usr/2", "https://doi.org/10.1/x", "1/n", "../x/y.tex"])
def test_what_is_not_an_absolute_path_is_left_alone(text):
    assert without_paths(text) == text


def test_other_files_are_left_alone(run, tmp_path):
    mine = {"notes.txt": "mine", "verdicts.tex": "% my own"}
    for name, text in mine.items():
        (tmp_path / name).write_text(text)
    write_report(run, tmp_path)
    assert {name: text for name, text in contents(tmp_path).items() if name not in FILES} == mine


@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), EcoverifyError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_write_that_stops_leaves_the_previous_report(run, tmp_path, monkeypatch, fault, raised):
    write_report(run, tmp_path)
    before, allowed, write = contents(tmp_path), [1, 2], Path.write_bytes

    def write_bytes(path, data):
        if not allowed:
            raise fault
        allowed.pop()
        write(path, data)

    monkeypatch.setattr(Path, "write_bytes", write_bytes)
    with pytest.raises(raised):
        write_report(replace(run, seed=4), tmp_path)
    assert contents(tmp_path) == before


def test_runs_at_once_leave_whole_files(run, tmp_path):
    runs = [replace(run, seed=seed, results=run.results[-1:]) for seed in range(4)]
    for one in runs:
        write_report(one, tmp_path / str(one.seed))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda one: write_report(one, tmp_path / "out"), runs))
    whole = {item for one in runs for item in contents(tmp_path / str(one.seed)).items()}
    assert contents(tmp_path / "out").keys() == FILES
    assert contents(tmp_path / "out").items() <= whole


@pytest.mark.parametrize(
    ("out", "cause"), [("file", "is a file"), ("file/below", "is a file"), (".", "report.md is a folder")]
)
def test_an_unusable_folder_is_refused(tmp_path, out, cause):
    (tmp_path / "file").write_text("mine")
    (tmp_path / "report.md").mkdir()
    with pytest.raises(EcoverifyError, match=cause):
        prepare_folder(tmp_path / out)


@pytest.mark.parametrize(
    ("measured", "interval", "shown"),
    [
        (0.333417, (0.33317, 0.33366), "0.33342 ± 0.00025"),
        (0.0, (0.0, 0.02), "0 (0 to 0.02)"),
        (1.5e-7, (1.5e-7, 1.5e-7), "1.5e-7"),
        (math.nan, (math.nan, math.nan), "undefined"),
    ],
)
def test_a_measurement_is_shown_to_the_precision_of_its_interval(run, measured, interval, shown):
    point = replace(run.results[0].points[0], measured=measured, interval=interval)
    assert wording.measurement(point) == shown


def test_a_file_that_is_open_elsewhere_is_named_and_kept(run, tmp_path, monkeypatch):
    write_report(run, tmp_path)
    before, rename = contents(tmp_path), os.replace

    def as_on_windows(source, target):
        if Path(target).name == "junit.xml":
            raise PermissionError(errno.EACCES, "Access is denied")
        rename(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    with pytest.raises(EcoverifyError, match=r"junit\.xml is open in another program"):
        write_report(replace(run, seed=4), tmp_path)
    assert (contents(tmp_path).keys(), contents(tmp_path)["junit.xml"]) == (FILES, before["junit.xml"])


def test_every_file_covers_a_manuscript(manuscript, tmp_path):
    write_report(manuscript, tmp_path)
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "skipped")] == ["5", "1", "3"]
    failed = suite.find("testcase[failure]")
    assert failed.attrib == {"classname": "paper.tex", "name": "eq:square", "time": "0.000"}
    assert failed[0].text.startswith("paper.tex:9: slip")
    text = (tmp_path / "report.md").read_text()
    for expected in ("**1 slip found.**", r"`\aa^2 + 2\aa b + b^2`", "| `eq:v` | open |", "appendix.tex"):
        assert expected in text


def test_the_text_of_a_manuscript_adds_no_markup(hostile_manuscript, tmp_path):
    write_report(hostile_manuscript, tmp_path)
    assert "<script>" in ElementTree.parse(tmp_path / "junit.xml").find(".//failure").text
    html = MarkdownIt("commonmark").enable("table").render((tmp_path / "report.md").read_text())
    tags = set(re.findall(r"<(\w+)", html)) - {"table", "thead", "tbody", "tr", "th", "td"}
    assert tags == {"h1", "h2", "h3", "p", "strong", "ul", "li", "code"}
    assert html.count("<h1") == 1


def test_markdown_never_gives_one_formula_as_both_wrong_and_right(catalogued, tmp_path):
    write_report(catalogued, tmp_path)
    text = (tmp_path / "report.md").read_text()
    assert "**2 misprints found.** Also noted: 1 limit that we probed." in text
    assert "**What holds:** The variance of a large pool" in text.partition("## Also noted")[2]


def test_guesses_and_suspects_are_in_every_report(doubtful, tmp_path, capsys):
    write_report(doubtful, tmp_path)
    print_summary(doubtful, tmp_path)
    texts = contents(tmp_path) | {"terminal": capsys.readouterr().out}
    steps = [
        step for display in json.loads(texts.pop("report.json"))["displays"] for step in display["steps"]
    ]
    assert steps[2]["suspects"] == [{"file": "paper.tex", "line": 6}]
    assert steps[3]["guesses"] == ["y is taken to be a constant"]
    assert "either this step or eq:y is wrong" in texts.pop("verdicts.tex")
    for name, text in texts.items():
        assert "paper.tex:6" in text, name
        assert "is taken to be a constant" in text, name
        assert "% ecoverify: random a" in text or name == "junit.xml", name


def test_many_omissions_are_all_named_and_do_not_bury_a_slip(manuscript, tmp_path, capsys):
    (whole,) = manuscript.manuscripts
    omissions = tuple(Omission("display", whole.path, line, "passed over.") for line in range(100, 400))
    many = replace(manuscript, manuscripts=(replace(whole, omissions=omissions),))
    write_report(many, tmp_path)
    print_summary(many, tmp_path)
    texts = contents(tmp_path)
    for brief in (texts.pop("verdicts.tex"), capsys.readouterr().out):
        assert ("291 more notes" in brief, "300 displays" in brief, ":399" in brief) == (True, True, False)
    assert all("paper.tex:399" in text.replace("\\", "") for text in texts.values())
    assert texts["report.md"].index("## Findings") < texts["report.md"].index("## Not checked")


def test_a_repair_is_kept_once(run, manuscript):
    for holder in (run.results[0], manuscript.displays[1].steps[1]):
        fix = holder.suggestions[0]
        again = (fix, replace(fix, change="another way"), replace(fix, latex="typeset otherwise"))
        assert replace(holder, suggestions=again).suggestions == (fix,)
