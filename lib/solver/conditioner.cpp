#include "solver/conditioner.hpp"

#include <numeric>

namespace rbsdp {
namespace {

// Relative to the mean channel power. The first is far above single-precision rounding.
constexpr double kRoundingTolerance = 1e-4;
constexpr double kZeroPower = 1e-13;
// Null directions are put 30 dB under the weakest measured one, which may be noise or a source.
constexpr double kLiftRatio = 1e-3;
// A copy differs from its original by rounding alone, and by far less than other channels differ.
constexpr double kCopyIncoherence = 1e-6, kCopyContrast = 1e-3;

}  // namespace

Conditioner::Conditioner(Index elements) : matrix_(elements, elements) {}

std::uint32_t Conditioner::load(const Complex* row_major, double snapshots) {
    const Index m = matrix_.rows();
    const Eigen::Map<const Matrix> transposed(row_major, m, m);
    live_.resize(m);
    std::iota(live_.begin(), live_.end(), 0);
    rank_ = m;
    copies_.clear();
    if (!transposed.allFinite()) return give_up(kNotFinite);
    scale_ = (transposed.diagonal().real().cwiseAbs() / m).sum();
    if (scale_ < std::numeric_limits<double>::min()) {
        return give_up(transposed.isZero(1e-300) ? kSilent | kSingular : kIndefinite);
    }
    const double half = 0.5 / scale_;
    for (Index j = 0; j < m; ++j) {
        for (Index i = j; i < m; ++i) {
            const Complex lower = half * transposed(j, i);
            const Complex upper = half * std::conj(transposed(i, j));
            if (!(std::norm(lower - upper) <= kRoundingTolerance * kRoundingTolerance)) {
                return give_up(kNotHermitian);
            }
            if (!(std::norm(lower) <= m * m)) return give_up(kIndefinite);
            matrix_(i, j) = lower + upper;
            matrix_(j, i) = std::conj(lower + upper);
        }
    }
    if (snapshots >= m) find_copies();
    const bool regular = snapshots >= m && factorise(factor_ = matrix_) &&
                         factor_.diagonal().cwiseAbs2().minCoeff() > m * kZeroPower;
    const std::uint32_t faults = regular ? 0 : repair(snapshots);
    return copies_.empty() ? faults : faults | kCopiedChannel;
}

std::uint32_t Conditioner::give_up(std::uint32_t faults) {
    scale_ = 0;
    factor_ = matrix_.setIdentity();
    return faults;
}

void Conditioner::find_copies() {
    double least = 1, most = 0;
    Index original = 0, copy = 0;
    for (Index j = 0; j < matrix_.rows(); ++j) {
        for (Index i = j + 1; i < matrix_.rows(); ++i) {
            const double powers = matrix_(i, i).real() * matrix_(j, j).real();
            if (!(powers > kZeroPower)) continue;
            const double incoherence = std::abs(1 - std::norm(matrix_(i, j)) / powers);
            if (incoherence < least) least = incoherence, original = j, copy = i;
            most = std::max(most, incoherence);
        }
    }
    if (most > kCopyIncoherence && least < std::min(kCopyIncoherence, kCopyContrast * most)) {
        copies_ = {original, copy};
    }
}

std::uint32_t Conditioner::repair(double snapshots) {
    const Index m = matrix_.rows();
    Indices live;
    for (Index i = 0; i < m; ++i) {
        if (std::abs(matrix_(i, i).real()) > kZeroPower) live.push_back(i);
    }
    const Index n = live.size();
    const HermitianEigen eigen(matrix_(live, live));
    RealVector values = eigen.eigenvalues();
    if (eigen.info() != Eigen::Success || values(0) < -kRoundingTolerance * m) {
        return give_up(kIndefinite);
    }
    // A negative eigenvalue shows how large the rounding is, and fewer snapshots than channels
    // cannot have filled more directions than their number.
    double zero = std::max(m * kZeroPower, -10 * values(0));
    if (snapshots < n && values(n - Index(snapshots) - 1) < 1e-6 * m) {
        zero = std::max(zero, values(n - Index(snapshots) - 1));
    }
    rank_ = std::max<Index>((values.array() > zero).count(), 1);
    values.head(n - rank_).setConstant(std::max(kLiftRatio * values(n - rank_), m * kZeroPower));

    const Matrix& vectors = eigen.eigenvectors();
    matrix_ = values(0) * Matrix::Identity(m, m);
    matrix_(live, live) = Matrix(vectors * values.asDiagonal() * vectors.adjoint());
    factorise(factor_ = matrix_);
    live_ = live;
    if (n < m) return kSingular | kDeadChannel;
    return rank_ < m ? kSingular : std::uint32_t{0};
}

void Conditioner::invert(Matrix& inverse) {
    invert_lower(factor_, inverse_factor_);
    gram_of_lower(inverse_factor_, inverse);
}

}  // namespace rbsdp
