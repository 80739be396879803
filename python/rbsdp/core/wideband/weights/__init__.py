"""Weights that need no list of sources: by stations, by tiles, and by power inversion."""
