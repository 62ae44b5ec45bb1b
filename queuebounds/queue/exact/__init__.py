"""The waiting time of a queue whose two laws are known, computed without sampling."""
