"""Numerics that know no probability."""
