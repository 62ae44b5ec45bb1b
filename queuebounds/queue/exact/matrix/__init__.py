"""Queues whose two laws are phase-type, by matrix-analytic methods."""
