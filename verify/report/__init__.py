"""Run → the report's files, the terminal, and a Python prompt."""

from . import prompt  # noqa: F401 - it registers how a result prints
