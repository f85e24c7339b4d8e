"""Gives every step of a manuscript a status, with no claim file. See docs/manuscripts.md.

`chains` reads the formulas, `premises` finds what each step may rest on, `inquiry` puts its `links` to the
engine of `steps`, `mending` and `suspicion` tell a slip from other failures, and `statuses` weighs it all.
"""
