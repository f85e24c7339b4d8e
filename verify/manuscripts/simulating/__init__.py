"""Tests a manuscript's equations on a simulation of its own model. See docs/simulating-a-paper.md.

`posing` turns a step into tests, one for each reading, and `probes` a test into sides that can be compared.
The `laboratory` measures those. `trials` decides whether a step agrees, and `blame` who is at fault if not.
`study` takes them in turn. Only `posing` and what it imports are needed to count what could be tested.
"""
