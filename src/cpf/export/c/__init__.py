"""A filter as a C library."""
