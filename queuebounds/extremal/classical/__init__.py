"""What the theory of moments gives without a search."""
