"""The moment problem for any facts: a grid, a polish, a high-precision exchange and the dual proof."""
