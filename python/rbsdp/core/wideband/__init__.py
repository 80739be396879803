"""Beamforming frequency by frequency, a block of samples at a time. docs/wideband.md has the method.

M counts the elements, N the frequency bins and T the frames of a block. Bins rise in frequency.
"""
