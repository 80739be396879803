// Direction finding in a signal subspace.
#pragma once

#include "auto/subspace.hpp"

namespace rbsdp {

// Recursively projected MUSIC: takes the direction that fits best, removes it, and goes on.
std::vector<Arrival> find_arrivals(const Manifold& manifold, const Subspace& subspace);

// The same, but from the directions of these arrivals, in their order.
std::vector<Arrival> follow_arrivals(const Manifold& manifold, const Subspace& subspace,
                                     const std::vector<Arrival>& known);

// Gauss-Newton on the misfit. `unexplained` spans what earlier arrivals left of the subspace.
Arrival refine(const Manifold& manifold, const Subspace& subspace, const Matrix& unexplained,
               Direction direction);

// `model` is as Manifold::evaluate gives it.
Arrival make_arrival(const Subspace& subspace, Direction direction, Matrix model, double misfit);

}  // namespace rbsdp
