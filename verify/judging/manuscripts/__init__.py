"""Gives every step of a manuscript a status, with no claim file. See docs/manuscripts.md.

`chains` reads the formulas, `premises` finds what each step may rest on, `inquiry` puts it to the engine of
`steps`, `suspicion` says when a failure is a slip, and `statuses` weighs the answers together.
"""
