"""Writes a table as TOML, to be pasted into a claim file."""

import json
import re
from collections.abc import Mapping, Sequence
from math import inf
from typing import Any

_WIDTH = 100


def _key(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else toml_value(key)


def toml_value(value: Any) -> str:
    """On one line."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {toml_value(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, str) and "\\" in value and "'" not in value and value.isprintable():
        return f"'{value}'"
    return "inf" if value == inf else json.dumps(value, ensure_ascii=False)


def toml_lines(table: Mapping[str, Any]) -> list[str]:
    """A list or a table that is too long for a line has a line for each entry."""
    lines = []
    for key, value in table.items():
        line = f"{_key(key)} = {toml_value(value)}"
        if len(line) <= _WIDTH or isinstance(value, str):
            lines.append(line)
        elif isinstance(value, Sequence):
            lines += [f"{key} = [", *(f"  {toml_value(each)}," for each in value), "]"]
        else:
            lines += [f"{key}.{_key(name)} = {toml_value(each)}" for name, each in value.items()]
    return lines


def as_toml(table: Mapping[str, Any], name: str = "paper") -> str:
    return "\n".join([f"[model.{_key(name)}]", *toml_lines(table)])
