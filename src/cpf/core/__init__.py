"""Fixed buffers, random streams, the weighted cloud, and running a program."""
