"""To and from people and files."""
