import pytest

from ecoverify.verify.inputs.manuscript.reader import read_contents
from ecoverify.verify.manuscripts.examination import Examination
from ecoverify.verify.manuscripts.simulating.study import simulate
from ecoverify.verify.sampling.sampler import Sampler
from ecoverify.verify.settings import Settings


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """The steps that a simulation alone measured, by the text that each was read as."""
    path, memo = tmp_path_factory.mktemp("simulated") / "paper.tex", {}

    def steps(text, **at):
        path.write_text(text)
        examination = Examination(read_contents(path))
        with Sampler(jobs=1, cache=False) as sampler:
            found = simulate(examination.survey, at, Settings(family=4), sampler.fetch, memo, id)
        displays = examination.result({}, found).displays
        return [step for display in displays for step in display.steps if step.measurement]

    return steps
