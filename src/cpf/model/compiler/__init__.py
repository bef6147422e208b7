"""Turns a graph into a flat program for the interpreter."""
