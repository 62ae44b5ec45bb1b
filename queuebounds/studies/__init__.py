"""The users' questions, which choose and combine methods."""
