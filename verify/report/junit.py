"""junit.xml: a test case for each claim, display and omission. What was not checked is never a success.

JUnit's schema has no attribute for a file or a line, so the text of a case gives its place.
"""

from collections import Counter
from collections.abc import Iterator
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ..result.claims import Result
from ..result.manuscripts import DisplayResult, Omission
from ..result.run import Run
from ..running.versions import installed
from . import displays
from .places import place, public_name, written
from .wording import evidence, label, one_line


def _case(group: str, name: str, seconds: float = 0.0) -> Element:
    return Element("testcase", classname=one_line(group), name=one_line(name), time=f"{seconds:.3f}")


def _claim(result: Result) -> Element:
    claim = result.claim
    case = _case(claim.origin.path.name if claim.origin else "ecoverify", claim.id, result.seconds)
    if result.as_expected:
        detail = SubElement(case, "system-out")
    else:
        tag = "error" if result.verdict == "error" else "failure"
        message = f"{label(result)}: {one_line(result.reason)}"
        detail = SubElement(case, tag, type=result.verdict, message=message)
    detail.text = "\n".join([one_line(f"{label(result)} {place(written(result))}"), *evidence(result)])
    return case


def _unchecked(case: Element, kind: str, why: str, at: str, *, fails: bool) -> Element:
    message = one_line(f"{kind}: {why}")
    if fails:
        detail = SubElement(case, "error" if kind == "crashed" else "failure", type=kind, message=message)
    else:
        detail = SubElement(case, "skipped", message=message)
    detail.text = f"{one_line(at)}: {message}"
    return case


def _display(display: DisplayResult, *, must_be_read: bool) -> Element:
    file, slips = public_name(display.path), displays.slips([display])
    case, at = _case(file, displays.name(display)), f"{file}:{display.line}"
    if slips:
        detail = SubElement(case, "failure", type="slip", message=slips[0].message)
        detail.text = "\n".join(slip.text(file) for slip in slips)
    elif lapses := displays.lapses([display]):
        _unchecked(case, "must hold", lapses[0][2], at, fails=True)
    elif steps := display.unfinished:
        _unchecked(case, str(steps[0].unfinished), steps[0].reason, at, fails=True)
    elif display.status != "holds":
        fails = must_be_read and display.status == "unread"
        _unchecked(case, display.status, displays.reason(display), at, fails=fails)
    elif displays.guesses([display]):
        SubElement(case, "system-out").text = displays.reason(display)
    return case


def _omission(omission: Omission, *, must_be_read: bool) -> Element:
    case = _case(public_name(omission.path), f"{omission.kind} at line:{omission.line}")
    return _unchecked(case, "not read", omission.message, displays.at(omission), fails=must_be_read)


def _cases(run: Run) -> Iterator[Element]:
    yield from map(_claim, run.results)
    for manuscript in run.manuscripts:
        must_be_read = run.strict or manuscript.is_unread
        yield from (_display(display, must_be_read=must_be_read) for display in manuscript.displays)
        yield from (_omission(omission, must_be_read=must_be_read) for omission in manuscript.omissions)


def junit(run: Run) -> str:
    cases, seen = list(_cases(run)), Counter[tuple[str, str]]()
    for case in cases:
        # Of cases with one name, GitLab shows only the first.
        seen[key := (case.attrib["classname"], case.attrib["name"])] += 1
        if seen[key] > 1:
            case.attrib["name"] += f"#{seen[key]}"

    def amount(tag: str) -> str:
        return str(sum(case.find(tag) is not None for case in cases))

    totals = {
        "name": "ecoverify",
        "tests": str(len(cases)),
        "failures": amount("failure"),
        "errors": amount("error"),
        "time": f"{run.seconds:.3f}",
    }
    root = Element("testsuites", totals)
    suite = SubElement(root, "testsuite", totals, skipped=amount("skipped"))
    properties = SubElement(suite, "properties")
    for name, value in {
        "seed": run.seed,
        "alpha": run.alpha,
        "profile": run.profile,
        "ecoverify": installed("ecoverify"),
    }.items():
        SubElement(properties, "property", name=name, value=str(value))
    suite.extend(cases)
    if remarks := [*displays.gaps(run), *displays.notes(run)]:
        SubElement(suite, "system-out").text = "\n".join(map(one_line, remarks))
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n'
