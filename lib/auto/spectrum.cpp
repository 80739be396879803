#include "auto/spectrum.hpp"

namespace rbsdp {
namespace {

// Under the median channel's power: an antenna that hears nothing, though its receiver is on.
constexpr double kDeafRatio = 0.02;
// No array is known so well that more snapshots than this would tell more.
constexpr double kMaxSnapshots = 1e9;
// The most that noise powers are expected to differ from their mean, either way.
constexpr double kWidestSpread = 5;
// And the most that they differ once they have been fitted.
constexpr double kWhitenedSpread = 1.1;

}  // namespace

Spectrum::Spectrum(const Conditioner& covariance, double count, bool expect_equal_channels)
    : snapshots(std::min(count, kMaxSnapshots)) {
    const Matrix& matrix = covariance.matrix();
    RealVector sorted = matrix.diagonal().real()(covariance.live());
    std::sort(sorted.begin(), sorted.end());
    // A short window may catch a channel in a fade between two sources.
    const bool judge = expect_equal_channels && snapshots >= 10;
    const double deaf = judge ? kDeafRatio * sorted((sorted.size() - 1) / 2) : 0;
    for (const Index i : covariance.live()) {
        if (matrix(i, i).real() > deaf) live.push_back(i);
    }
    mask = RealVector::Zero(matrix.rows());
    mask(live).setOnes();
    whitening = mask;
    decompose(matrix);
    equalise_noise(matrix);
}

void Spectrum::decompose(const Matrix& matrix) {
    const RealVector scale = whitening(live);
    const HermitianEigen eigen(scale.asDiagonal() * Matrix(matrix(live, live)) *
                               scale.asDiagonal());
    values = eigen.eigenvalues().reverse().cwiseMax(kEpsilon);
    vectors = Matrix::Zero(matrix.rows(), size());
    vectors(live, Eigen::all) = scale.asDiagonal() * eigen.eigenvectors().rowwise().reverse();
}

// Noise of unequal power passes for weak sources. Fits one power a channel to what the strong
// sources leave, and whitens by it if that explains some of the weak ones away.
void Spectrum::equalise_noise(const Matrix& matrix) {
    const Index before = count_sources(1), first = count_sources(kWidestSpread);
    const Spectrum plain = *this;
    for (Index strong = first; strong < std::min(before, first + 3); ++strong) {
        const Index rest = size() - strong;
        if (rest * rest < size() + 2) break;
        const Matrix basis = plain.vectors(live, Eigen::lastN(rest));
        const RealMatrix overlap = (basis * basis.adjoint()).cwiseAbs2();
        const RealVector excess =
            plain.values.tail(rest).array() / plain.values.tail(rest).mean() - 1;
        const RealVector powers = (overlap + 1e-3 * RealMatrix::Identity(size(), size()))
                                      .llt()
                                      .solve(basis.cwiseAbs2() * excess)
                                      .array() +
                                  1;
        whitening(live) =
            powers.cwiseMax(1 / (kWidestSpread * kWidestSpread)).cwiseInverse().cwiseSqrt();
        whitening *= std::sqrt(size()) / whitening.norm();
        decompose(matrix);
        const Index after = count_sources(kWhitenedSpread);
        if (after < before && after <= strong + 1 && after + 1 < size() &&
            after < plain.count_sources(kWhitenedSpread))
            return;
    }
    *this = plain;
}

Matrix Spectrum::unwhitened(const Matrix& columns) const {
    return (whitening.array().square() + 1 - mask.array()).inverse().matrix().asDiagonal() *
           columns;
}

// The sources' eigenvectors take one snapshot each away from the noise.
double Spectrum::noise_power(Index sources) const {
    const Index rest = size() - sources;
    return values.tail(rest).mean() * snapshots / std::max(snapshots - sources, 1.0);
}

// The singular values of p channels by k snapshots of unit noise lie within sqrt(k) +- sqrt(p).
Index Spectrum::count_sources(double spread) const {
    const Index filled = Index(std::min<double>(size(), std::ceil(snapshots)));
    for (Index sources = 0; sources + 1 < filled; ++sources) {
        const double p = std::sqrt(size() - sources), k = std::sqrt(snapshots - sources);
        const double unit = noise_power(sources) / snapshots;
        const double top = k + p + 0.5, bottom = std::max(std::abs(k - p) - 0.7, 0.01);
        // With p near k that lower edge is zero, but the geometric mean stays above 1/e of the
        // mean.
        const auto floor = values.segment(sources, filled - sources).array();
        const double unevenness = std::log(floor.mean()) - floor.log().mean();
        if (values(sources) <= unit * top * top * spread &&
            values(filled - 1) >= unit * bottom * bottom / std::pow(spread, 1.5) &&
            unevenness <= 1.3 + 2.4 / floor.size()) {
            return sources;
        }
    }
    return filled - 1;
}

}  // namespace rbsdp
