#include "auto/subspace.hpp"

#include "auto/directions.hpp"

namespace rbsdp {

Subspace::Subspace(const Manifold& manifold, const Spectrum& eigen, Index count,
                   const std::vector<Arrival>* known)
    : spectrum(eigen),
      basis(eigen.vectors.leftCols(count)),
      noise_basis(eigen.vectors.rightCols(eigen.size() - count)),
      noise(eigen.noise_power(count)),
      signal((eigen.values.head(count).array() - noise).cwiseMax(1e-3 * noise)) {
    if (count == 0) return;
    arrivals = known ? follow_arrivals(manifold, *this, *known) : find_arrivals(manifold, *this);
    fit_powers();
    mark_outliers();
}

void Subspace::fit_powers() {
    const Index count = arrivals.size();
    unexplained.setIdentity(size(), size());
    if (count > 0) {
        Matrix columns(size(), count);
        for (Index k = 0; k < count; ++k) {
            columns.col(k).noalias() = basis.adjoint() * arrivals[k].model.col(0);
        }
        Matrix gram = columns.adjoint().lazyProduct(columns);
        gram.diagonal().array() += 1e-9;
        factorise(gram);
        const Matrix inverse = solve_factored(gram, Matrix(columns.adjoint()));
        const RealVector powers = inverse.cwiseAbs2() * signal;
        for (Index k = 0; k < count; ++k)
            arrivals[k].power = std::min(arrivals[k].power, powers(k));
        unexplained -= columns.lazyProduct(inverse);
    }
    if (count == size()) return;
    const HermitianEigen eigen(unexplained * signal.asDiagonal() * unexplained,
                               Eigen::EigenvaluesOnly);
    unplaced = eigen.eigenvalues().tail(size() - count).reverse() / spectrum.size();
}

void Subspace::mark_outliers() {
    double best = kInfinity;
    for (const Arrival& each : arrivals)
        best = std::min(best, std::max(each.misfit, each.sample_variance));
    const Constants& constants = spectrum.constants;
    const double limit = std::max(constants.outlier_ratio * best, constants.poor_misfit);
    for (Arrival& each : arrivals) each.outlier = each.misfit > limit;
}

double Subspace::sample_variance(const Vector& steering) const {
    const RealVector energy = basis.adjoint().lazyProduct(steering).cwiseAbs2();
    const double sum = (energy.array() * (signal.array() + noise) / signal.array().square()).sum();
    return sum * noise / spectrum.snapshots + 1e-14;
}

// Newton's method finds the loading that moves the vector as far as it may go.
double Subspace::robust_power(const Vector& steering) const {
    const Eigen::ArrayXd energy = basis.adjoint().lazyProduct(steering).cwiseAbs2();
    const double reach = spectrum.constants.power_radius * energy.sum();
    const Eigen::ArrayXd inverse = signal.array().inverse();
    double shift = 0;
    for (int iteration = 0; iteration < 30; ++iteration) {
        const Eigen::ArrayXd moved = energy * (inverse / (inverse + shift)).square();
        if (!(moved.sum() > 1.001 * reach)) break;
        shift +=
            moved.sum() * (std::sqrt(moved.sum() / reach) - 1) / (moved / (inverse + shift)).sum();
    }
    const Eigen::ArrayXd kept = energy / (inverse + shift).square();
    return kept.sum() / (kept * inverse).sum() / spectrum.size();
}

}  // namespace rbsdp
