"""Beamforming of a stream, window by window. No result depends on how the stream is cut up."""
