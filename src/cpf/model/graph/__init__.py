"""The graph of operations that every back end reads, and algebra on it."""
