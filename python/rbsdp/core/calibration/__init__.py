"""Measures and removes the differences between receivers."""
