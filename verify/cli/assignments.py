"""Reads the words of a command line that are of the form name=value."""

from ..errors import EcoverifyError


def assignments(words: list[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for word in words:
        name, equals, text = (part.strip() for part in word.partition("="))
        if not (name and equals and text):
            raise EcoverifyError(f'"{word}" is not of the form name=value, as in s=0.5')
        if name in found:
            raise EcoverifyError(f'"{name}" is given twice')
        found[name] = text
    return found
