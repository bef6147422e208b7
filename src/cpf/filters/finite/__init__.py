"""The filters on a fixed, finite set of states."""
