"""Beamforming frequency by frequency, block by block. docs/wideband.md has the method.

M counts the elements, N the frequency bins and T the frames of a block. Bins rise in frequency.
"""
