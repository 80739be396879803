// Direction finding in a signal subspace.
#pragma once

#include "auto/scene.hpp"

namespace rbsdp {

// Recursively projected MUSIC: takes the direction that fits best, removes it, and goes on.
std::vector<Arrival> find_arrivals(const Manifold& manifold, const Scene& scene);

// `model` is as Manifold::evaluate gives it.
Arrival make_arrival(const Scene& scene, Direction direction, Matrix model, double misfit);

}  // namespace rbsdp
