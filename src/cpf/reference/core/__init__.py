"""Random streams and weights."""
