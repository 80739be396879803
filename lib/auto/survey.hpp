// All that a covariance says without a sector. Any number of beams can share one.
// This folder is the fast path of core/estimation/auto/, which has the formulas.
#pragma once

#include <map>
#include <optional>

#include "auto/warm_start.hpp"

namespace rbsdp {

class Survey {
public:
    // It uses `start` if the scene has not changed, and otherwise renews it.
    Survey(const Manifold& manifold, const Conditioner& covariance, double snapshots,
           const Constants& constants, WarmStart* start = nullptr);
    Survey(const Survey&) = delete;

    const Spectrum& spectrum() const { return *spectrum_; }
    // These two are worked out when first asked for.
    const Subspace& subspace(Index sources);
    const SelfCalibration& calibration(Index sources);

    const Manifold& manifold;
    Channels channels;
    // How many sources there surely are, and how many if the noise is quite white.
    Index certain, possible;

private:
    void analyse(const Matrix& covariance, double snapshots, const Constants& constants);
    bool resume(WarmStart& start);
    WarmStart findings();

    std::optional<Spectrum> spectrum_;
    std::map<Index, Subspace> subspaces_;
    std::map<Index, SelfCalibration> calibrations_;
};

// The arrivals but for the outliers and, if it is not negative, number `except`.
std::vector<Arrival> placed_arrivals(const Subspace& subspace, Index except = -1);

// The mean energy that the sources' models have in each noise dimension, beyond what the finite
// sample explains. A source with no model counts as 1.
double model_error(const Subspace& subspace);

}  // namespace rbsdp
