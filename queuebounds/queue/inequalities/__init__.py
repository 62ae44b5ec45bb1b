"""Bounds that are formulas."""
