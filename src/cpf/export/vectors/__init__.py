"""Test vectors: recording them, their files, and comparing a port with them."""
