"""Proved bounds on the mean wait from any facts, by a drift inequality. See docs/methods/drift.md."""
