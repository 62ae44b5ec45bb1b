"""All that a drift bound rests on. It evaluates inequalities, and calls no optimiser."""
