#include "auto/spectrum.hpp"

namespace rbsdp {

Channels screen_channels(const Conditioner& covariance, double snapshots,
                         const Constants& constants) {
    if (snapshots < constants.level_snapshots) return {covariance.live()};
    const RealVector powers = covariance.matrix().diagonal().real();
    RealVector sorted = powers(covariance.live());
    std::sort(sorted.begin(), sorted.end());
    const double median = sorted((sorted.size() - 1) / 2);
    Channels channels;
    for (const Index i : covariance.live()) {
        const bool low = powers(i) * constants.level_ratio < median;
        const bool high = powers(i) > constants.level_ratio * median;
        if (low) channels.faults |= kDeadChannel;
        if (high) channels.faults |= kHotChannel;
        if (!low && !high) channels.live.push_back(i);
    }
    if (channels.live.size() < 2) channels.live = covariance.live();
    return channels;
}

Spectrum::Spectrum(const Matrix& covariance, const Indices& channels, double count,
                   const Constants& given)
    : constants(given),
      snapshots(std::min(count, given.max_snapshots)),
      live(channels),
      mask(RealVector::Zero(covariance.rows())) {
    mask(live).setOnes();
    whitening = mask;
    decompose(covariance);
    equalise_noise(covariance);
}

void Spectrum::decompose(const Matrix& matrix) {
    const RealVector scale = whitening(live);
    const HermitianEigen eigen(scale.asDiagonal() * Matrix(matrix(live, live)) *
                               scale.asDiagonal());
    values = eigen.eigenvalues().reverse().cwiseMax(kEpsilon);
    vectors = Matrix::Zero(matrix.rows(), size());
    vectors(live, kAll) = scale.asDiagonal() * eigen.eigenvectors().rowwise().reverse();
}

void Spectrum::equalise_noise(const Matrix& matrix) {
    const Index before = count_sources(constants.whitened_spread);
    const Index fewest = count_sources(constants.widest_spread);
    if (fewest >= before) return;
    const Spectrum plain = *this;
    for (Index strong = fewest; strong < before; ++strong) {
        const Index rest = size() - strong;
        if (rest * rest < size() + 2) break;
        const Matrix basis = plain.vectors.rightCols(rest)(live, kAll);
        RealMatrix overlap = (basis * basis.adjoint()).cwiseAbs2();
        overlap.diagonal().array() += 1e-3;
        const RealVector excess =
            plain.values.tail(rest).array() / plain.values.tail(rest).mean() - 1;
        const RealVector powers = overlap.llt().solve(basis.cwiseAbs2() * excess).array() + 1;
        whitening(live) =
            powers.cwiseMax(std::pow(constants.widest_spread, -2)).cwiseInverse().cwiseSqrt();
        whitening *= std::sqrt(size()) / whitening.norm();
        decompose(matrix);
        if (count_sources(constants.whitened_spread) < before) return;
    }
    values = plain.values, vectors = plain.vectors, whitening = plain.whitening;
}

Matrix Spectrum::unwhitened(const Matrix& columns) const {
    return (whitening.array().square() + 1 - mask.array()).inverse().matrix().asDiagonal() *
           columns;
}

double Spectrum::noise_power(Index sources) const {
    const Index rest = size() - sources;
    return values.tail(rest).mean() * snapshots / std::max(snapshots - sources, 1.0);
}

Index Spectrum::count_sources(double spread) const {
    const Index filled = Index(std::min<double>(size(), std::ceil(snapshots)));
    for (Index sources = 0; sources + 1 < filled; ++sources) {
        const double p = std::sqrt(size() - sources), k = std::sqrt(snapshots - sources);
        const double unit = noise_power(sources) / snapshots, margin = constants.edge_margin;
        const double top = k + p + margin, bottom = std::max(std::abs(k - p) - margin, 0.01);
        const auto floor = values.segment(sources, filled - sources).array();
        if (values(sources) <= unit * top * top * spread &&
            values(filled - 1) >= unit * bottom * bottom / spread &&
            std::log(floor.mean()) - floor.log().mean() <= 1 + 4.0 / floor.size()) {
            return sources;
        }
    }
    return filled - 1;
}

}  // namespace rbsdp
