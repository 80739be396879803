// Compiled once for each instruction set, like stream/kernels.cpp.
#include "fields/beams.hpp"
#include "fields/eigenvectors.hpp"
#include "fields/filterbank.hpp"
#include "fields/matrices.hpp"
#include "fields/runs.hpp"
#include "fields/tiles.hpp"

namespace rbsdp::RBSDP_PATH {

extern const FieldKernels field_kernels{
    whiten,         weights,       beam,      inner,           power,       residual,
    project,        normalise,     links,     running_product, covariances, pool,
    neighbour_sums, combine,       principal, eigenvectors,    invert,      analyse,
    synthesise,     transform_row, factor,    congruence,      multiply,    tally,
    run_covariance, inner_by_runs};

}  // namespace rbsdp::RBSDP_PATH
