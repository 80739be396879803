"""Weights that vary with time and frequency. docs/wideband.md has the method.

M counts the elements, T the frames of a block, N its frequency bins, and F those that one source
fills. Bins rise in frequency. A field is (M, T, F), with T = 1 if it does not vary in time.
"""
