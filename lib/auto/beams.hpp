// The beams of the automatic method. docs/auto.md describes them.
#pragma once

#include "auto/self_calibration.hpp"

namespace rbsdp {

struct Beam {
    Vector weights, steering;
    Direction direction;
    double power;
    Matrix interference;  // times its adjoint, the interferers' covariance
};

// For a wanted signal that stands out of the noise, as the scene's first arrival.
Beam separate_wanted(const Scene& scene, const SelfCalibration& calibration);

// For one that is weak or absent. `remembered` is its last known steering vector, or empty.
Beam search_sector(const Manifold& manifold, const Scene& scene, const Vector& gains,
                   const Vector& remembered);

// For one among as many sources as there are channels, so that no eigenvalue is noise.
Beam split_crowd(const Manifold& manifold, const Spectrum& spectrum);

}  // namespace rbsdp
