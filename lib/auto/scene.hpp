// The sources that a signal subspace holds, and which of them is the wanted one.
#pragma once

#include "auto/manifold.hpp"
#include "auto/spectrum.hpp"

namespace rbsdp {

struct Arrival {
    Direction direction;
    // The model's steering vector, then its derivatives scaled to the same length.
    Matrix model;
    double degrees_per_unit;  // the turn that a whole such derivative stands for
    // Energy outside the subspace, over the energy inside it that no earlier arrival explains.
    double misfit;
    // Per noise dimension: the model's energy there, and how much of that is chance.
    double residual, chance;
    double power;
};

struct Scene {
    Scene(const Manifold& manifold, const Spectrum& spectrum, Index sources);

    Index sources() const { return basis.cols(); }
    // The variance that finite data leaves in each noise dimension of this vector.
    double chance(const Vector& steering) const;
    // The most power that a source can have if its vector is this one, give or take the errors.
    double robust_power(const Vector& steering, double error_variance) const;

    const Spectrum& spectrum;
    Matrix basis, noise_basis;
    double noise;
    RealVector signal;  // the sources' eigenvalues, less the noise
    // Sources that fit no direction have no arrival; `unplaced` holds their powers.
    std::vector<Arrival> arrivals;
    RealVector unplaced;
    bool has_wanted = false;  // if so, it is the first arrival
};

}  // namespace rbsdp
