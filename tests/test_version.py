"""A release has one number, wherever it is written."""

import re
import tomllib
from pathlib import Path

import yaml

import ecoverify

ROOT = Path(__file__).parents[1]


def test_the_package_the_citation_and_the_changelog_agree():
    texts = {
        name: (ROOT / name).read_text("utf-8") for name in ("pyproject.toml", "CITATION.cff", "CHANGELOG.md")
    }
    assert {
        tomllib.loads(texts["pyproject.toml"])["project"]["version"],
        yaml.safe_load(texts["CITATION.cff"])["version"],
        re.search(r"^## (.*)", texts["CHANGELOG.md"], re.MULTILINE)[1],
    } == {ecoverify.__version__}
