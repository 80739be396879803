// The default method: chooses for each covariance the beam that the data can support.
#pragma once

#include "auto/manifold.hpp"
#include "solver/conditioner.hpp"
#include "solver/report.hpp"

namespace rbsdp {

struct Findings {
    Strategy strategy;
    bool supported;  // false if the snapshots are too few to tell sources from noise
    Vector weights, steering, gains;
    Indices live;
    Source wanted;
    std::vector<Source> interferers;
    double noise = kNan;
    Matrix interference;  // times its adjoint, the interferers' covariance
};

// Powers are in the units of the conditioned covariance.
Findings analyse(const Manifold& manifold, const Conditioner& covariance, double snapshots,
                 const Vector& remembered);

}  // namespace rbsdp
