"""Mends what is wrong with the receivers."""
