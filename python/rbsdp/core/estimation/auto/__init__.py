"""The automatic method in NumPy, one function a stage. docs/auto.md has the outline.

Read the modules in this order: spectrum, subspace, directions, self_calibration, survey,
selection, beams. lib/auto/ is the fast path, and is tested against them stage by stage.
M counts the elements, m the live ones, n the sources and K the snapshots.
"""

from __future__ import annotations

from typing import NamedTuple

from ..problem import Problem
from .beams import Beam, form_beam
from .constants import CONSTANTS
from .selection import Selection, select_wanted
from .survey import Survey, survey

__all__ = ["CONSTANTS", "Stages", "form_beam", "run", "select_wanted", "survey"]


class Stages(NamedTuple):
    survey: Survey
    selection: Selection
    beam: Beam


def run(problem: Problem) -> Stages:
    """What each stage finds in a `problem`, from `Estimator.problem`.

    Powers are in the units of `problem.covariance`; times `problem.scale`, they are the user's.
    """
    found = survey(problem)
    selection = select_wanted(found, problem.sector)
    return Stages(found, selection, form_beam(selection, problem.sector))
