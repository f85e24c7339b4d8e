from functools import cache

import pytest

from ecoverify.verify.inputs.manuscript.reader import read_contents
from ecoverify.verify.manuscripts.examination import check, examined

remembered = cache(check)


@pytest.fixture(scope="session")
def result_of(tmp_path_factory):
    """The result of a small LaTeX manuscript, checked in this process."""
    path = tmp_path_factory.mktemp("manuscript") / "paper.tex"

    def result(text, checking=remembered):
        path.write_text(text)
        return examined(read_contents(path), checking)

    return result


@pytest.fixture(scope="session")
def statuses_of(result_of):
    def statuses(text, **options):
        return [step.status for display in result_of(text, **options).displays for step in display.steps]

    return statuses
