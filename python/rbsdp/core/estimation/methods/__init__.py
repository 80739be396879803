"""The beamforming methods. One function and one line here add another."""

from functools import partial

from .... import kernels
from . import capon, closed_forms, reconstruction, relaxation, sqp, worst_case
from .registry import BUILT_IN, DEFAULT_SOLVER, Method, python_method
from .solvers import CompiledSolver, PythonSolver

BUILT_IN.update(
    auto=Method({DEFAULT_SOLVER: partial(CompiledSolver, kernels.AutoSolver, True)}),
    sdp=Method(
        {
            DEFAULT_SOLVER: partial(CompiledSolver, kernels.SdpSolver, False),
            "cvxpy": partial(PythonSolver, relaxation.sdp_by_cvxpy),
        }
    ),
    conventional=python_method(capon.conventional),
    smi=python_method(capon.smi),
    loaded=python_method(capon.loaded),
    worst_case=python_method(worst_case.worst_case),
    probabilistic=python_method(worst_case.probabilistic),
    doubly_constrained=python_method(worst_case.doubly_constrained),
    eigenspace=python_method(capon.eigenspace),
    sqp=python_method(sqp.sqp),
    subspace=python_method(closed_forms.subspace),
    principal=python_method(closed_forms.principal),
    reconstruction=python_method(reconstruction.reconstruction),
)
