"""Checks derivations against simulation: `theory` derives, `numerics` simulates, and `verify` compares."""

__version__ = "0.2.0"
