// core/estimation/auto/constants.py gives each of these its value and its meaning.
#pragma once

namespace rbsdp {

// clang-format off
#define RBSDP_CONSTANTS(X) \
    X(level_ratio) X(level_snapshots) X(max_snapshots) \
    X(edge_margin) X(noise_spread) X(widest_spread) X(whitened_spread) \
    X(max_misfit) X(poor_misfit) X(outlier_ratio) X(power_radius) \
    X(usual_variance) X(usual_weight) X(direction_variance) X(own_share) X(rounds) \
    X(warm_windows) X(steady_ratio) X(settled_change) X(settled_share) \
    X(leeway_deviations) X(max_leeway) X(alias_likeness) X(fit_weight) X(better_fit) \
    X(high_floor) X(passes) X(power_cap) X(telling_snapshots) X(return_odds) \
    X(crowd_sharpness) X(error_over_side_lobe) \
    X(detection_evidence) X(uncalibrated_variance) X(lone_share) X(overload_range) X(gain_only_variance)
// clang-format on

struct Constants {
#define RBSDP_FIELD(name) double name;
    RBSDP_CONSTANTS(RBSDP_FIELD)
#undef RBSDP_FIELD
};

}  // namespace rbsdp
