"""Seeded draws: blocks, workers, the cache and users' simulators."""
