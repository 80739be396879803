#include "auto/survey.hpp"

namespace rbsdp {

Survey::Survey(const Manifold& model, const Conditioner& covariance, double snapshots,
               const Constants& constants, WarmStart* start)
    : manifold(model),
      channels(model.offsets.size() ? screen_channels(covariance, snapshots, constants)
                                    : Channels{covariance.live()}) {
    const Indices live = channels.live;
    Indices best = live;
    double least = kInfinity;
    for (const Index copy : covariance.copies()) {
        channels.live = live;
        channels.live.erase(std::remove(channels.live.begin(), channels.live.end(), copy),
                            channels.live.end());
        if (channels.live.size() < 2) continue;
        analyse(covariance.matrix(), snapshots, constants);
        const double error = model_error(subspace(certain));
        if (error < least) least = error, best = channels.live;
    }
    channels.live = best;
    analyse(covariance.matrix(), snapshots, constants);
    if (start && !resume(*start)) *start = findings();
}

void Survey::analyse(const Matrix& covariance, double snapshots, const Constants& constants) {
    subspaces_.clear();
    spectrum_.emplace(covariance, channels.live, snapshots, constants);
    certain = spectrum_->count_sources(constants.noise_spread);
    possible = spectrum_->count_sources(1);
}

bool Survey::resume(WarmStart& start) {
    if (!start.suits(*spectrum_, certain)) return false;
    const Subspace& space =
        subspaces_.try_emplace(certain, manifold, *spectrum_, certain, &start.arrivals)
            .first->second;
    if (!start.matches(space)) {
        subspaces_.clear();
        return false;
    }
    start.calibration =
        calibrations_.try_emplace(certain, space, space.arrivals, &start.calibration)
            .first->second.state();
    ++start.uses;
    return true;
}

// A source with no direction could be replaced unseen, so such a scene is never resumed.
WarmStart Survey::findings() {
    std::vector<Arrival> placed = placed_arrivals(subspace(certain));
    if (Index(placed.size()) < certain) return {};
    return {spectrum_->live, certain, std::move(placed), calibration(certain).state()};
}

const Subspace& Survey::subspace(Index sources) {
    return subspaces_.try_emplace(sources, manifold, *spectrum_, sources).first->second;
}

const SelfCalibration& Survey::calibration(Index sources) {
    const Subspace& space = subspace(sources);
    return calibrations_.try_emplace(sources, space, placed_arrivals(space)).first->second;
}

std::vector<Arrival> placed_arrivals(const Subspace& subspace, Index except) {
    std::vector<Arrival> placed;
    for (Index k = 0; k < Index(subspace.arrivals.size()); ++k) {
        if (!subspace.arrivals[k].outlier && k != except) placed.push_back(subspace.arrivals[k]);
    }
    return placed;
}

double model_error(const Subspace& subspace) {
    double sum = subspace.unplaced.size();
    for (const Arrival& each : subspace.arrivals)
        sum += std::max(each.residual - 2 * each.sample_variance, 0.0);
    return sum / std::max<Index>(subspace.size(), 1);
}

}  // namespace rbsdp
