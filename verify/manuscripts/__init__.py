"""Gives every step of a manuscript a status, with no claim file. See docs/manuscripts.md.

`reading` finds the statements and the table of symbols. Each of the `checks` poses `obligations` and answers
them, `statuses` weighs the answers, and `records` writes down the result. `examination` takes them in turn.
"""
