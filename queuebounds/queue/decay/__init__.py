"""The rate at which the tail of the wait decays: for two laws, and its range over partial information."""
