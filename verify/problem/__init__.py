"""Claim → Problem. All that can be refused is refused here, and no later stage reads a claim's keys."""
