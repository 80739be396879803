// What a survey from nothing found, for the later windows of a steady scene to start from.
#pragma once

#include "auto/self_calibration.hpp"

namespace rbsdp {

// Each window still gets its own eigenvectors, count of sources, directions, gains and weights.
// It is spared the search of the grid, and most of the rounds that settle the error variances.
struct WarmStart {
    // Whether a subspace with these channels and this many sources may start from here.
    bool suits(const Spectrum& spectrum, Index sources) const {
        return uses < spectrum.constants.warm_windows && live == spectrum.live && sources == size;
    }

    // Whether each arrival has the place, power and fit that it had, but for the finite sample.
    bool matches(const Subspace& subspace) const {
        if (subspace.arrivals.size() != arrivals.size()) return false;
        const double ratio = subspace.spectrum.constants.steady_ratio;
        const auto near = [&](double a, double b) { return a <= ratio * b && b <= ratio * a; };
        for (std::size_t k = 0; k < arrivals.size(); ++k) {
            const Arrival &now = subspace.arrivals[k], &then = arrivals[k];
            const double luck = now.sample_variance + then.sample_variance;
            const double likeness = std::norm(now.model.col(0).dot(then.model.col(0))) /
                                    std::pow(then.model.col(0).squaredNorm(), 2);
            if (now.outlier || !near(now.sample_variance, then.sample_variance) ||
                !near(now.residual + luck, then.residual + luck) ||
                !(1 - likeness < subspace.spectrum.constants.usual_variance))
                return false;
        }
        return true;
    }

    Indices live;
    Index size = 0;
    std::vector<Arrival> arrivals;
    SelfCalibration::State calibration;
    int uses = 0;
};

}  // namespace rbsdp
