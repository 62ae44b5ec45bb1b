"""Simulation of a queue with whole laws, and the replay of given jobs."""
