"""Simulated scenes with exact truth, and Monte Carlo studies of them."""

from .scene import Emitter, Scene
from .signals import SampleStream, measured_sinr_db
from .sweep import SweepResult, sweep
from .truth import Truth

__all__ = ["Emitter", "SampleStream", "Scene", "SweepResult", "Truth", "measured_sinr_db", "sweep"]
