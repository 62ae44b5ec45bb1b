"""Formulas with no guarantee: the textbook ones and the heavy-traffic limits."""
