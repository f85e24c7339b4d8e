"""A formula and its draws → a finding at each point: inside the tolerance, outside, or undecided."""
