"""Chen and Whitt's two-moment value, by three independent methods, and their formula for it."""
