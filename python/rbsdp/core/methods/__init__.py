"""The beamforming methods. One function and one line here add another."""

from . import capon, closed_forms, reconstruction, relaxation, sqp, worst_case
from .registry import register_method

register_method("sdp", relaxation.sdp_by_cvxpy)
register_method("conventional", capon.conventional)
register_method("smi", capon.smi)
register_method("loaded", capon.loaded)
register_method("worst_case", worst_case.worst_case)
register_method("probabilistic", worst_case.probabilistic)
register_method("doubly_constrained", worst_case.doubly_constrained)
register_method("eigenspace", capon.eigenspace)
register_method("sqp", sqp.sqp)
register_method("subspace", closed_forms.subspace)
register_method("principal", closed_forms.principal)
register_method("reconstruction", reconstruction.reconstruction)
