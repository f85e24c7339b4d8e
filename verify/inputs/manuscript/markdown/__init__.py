"""Markdown in its dialects, as TeX of the same length in which all but mathematics is disarmed.

So one reader serves every format, and a place in what it reads is the same place in the author's text.
"""
