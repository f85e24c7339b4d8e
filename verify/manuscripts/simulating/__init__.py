"""Tests a manuscript's equations on a simulation of its own model. See docs/simulating-a-paper.md.

`posing` turns a step into tests, one for each reading, and `probes` a test into sides that can be compared.
The `laboratory` measures those. `trials` decides whether a step agrees, and `blame` who is at fault if not.
`study` takes them in turn. Only `posing` and what it imports are needed to count what could be tested.

A step that is stated in a limit is tested on the way to it. There, and for an approximation, only an edit
that mends it shows a slip. If one edit of a definition mends several failing steps, the definition is the
slip. If more equations fail than agree, the model itself is the suspect.
"""
