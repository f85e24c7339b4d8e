"""From a claim to a verdict: points, draws, estimates, decisions."""
