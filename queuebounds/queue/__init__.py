"""Two times make a queue: formulas, decay rates, exact solutions, drift bounds and simulation."""
