"""The best and the worst queues that can be found among those that fit the facts."""
