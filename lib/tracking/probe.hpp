// What a few raw samples of a window show, and its covariance cannot.
#pragma once

#include "linalg.hpp"

namespace rbsdp {

// Columns 2n and 2n + 1 are neighbouring snapshots, and the pairs are spread over the window.
using Probe = Eigen::Map<const Eigen::MatrixXcf>;

// The share of the band that the noise fills, which is the share of snapshots that are independent.
double noise_bandwidth(const Probe& probe, const Complex* row_major_covariance);

// Whether I or Q values pile up at their extremes.
bool is_clipped(const Probe& probe);

}  // namespace rbsdp
