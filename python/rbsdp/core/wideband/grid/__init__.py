"""The grid of frames and bins: its kernels, its noise, and the covariances of its tiles."""
