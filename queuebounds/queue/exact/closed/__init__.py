"""Queues whose wait has a formula."""
