// A signal subspace, and the sources in it.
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
    // Per noise dimension: the model's energy there, and what the finite sample alone would leave.
    double residual, sample_variance;
    double power;
    bool outlier = false;  // it fits so poorly that its direction means nothing
};

struct Subspace {
    // Arrivals that are `known` from an earlier window spare the search of the grid.
    Subspace(const Manifold& manifold, const Spectrum& spectrum, Index sources,
             const std::vector<Arrival>* known = nullptr);

    Index size() const { return basis.cols(); }
    Index noise_size() const { return noise_basis.cols(); }
    double sample_variance(const Vector& steering) const;
    double robust_power(const Vector& steering) const;

    const Spectrum& spectrum;
    Matrix basis, noise_basis;
    double noise;
    RealVector signal;  // the sources' eigenvalues, less the noise
    std::vector<Arrival> arrivals;
    // The part of the subspace that no arrival explains, as a projector, and the powers in it.
    Matrix unexplained;
    RealVector unplaced;

private:
    void fit_powers();
    void mark_outliers();
};

}  // namespace rbsdp
