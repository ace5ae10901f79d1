"""The tick: everything that decides an input."""
