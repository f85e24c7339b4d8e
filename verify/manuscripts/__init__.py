"""Gives every step of a manuscript a status, with no claim file. See docs/manuscripts.md.

`chains` reads the formulas, and `prose` and `background` what is said of them. `premises` finds what each
step may rest on, and `inquiry` puts its `links` to the engine of `steps`. `mending`, `suspicion` and
`refutation` tell a slip from other failures, and `statuses` weighs it all.
"""
