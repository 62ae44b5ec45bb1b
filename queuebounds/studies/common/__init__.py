"""What the studies share: reading a question, and turning results into a report."""
