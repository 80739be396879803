#include "auto/scene.hpp"

#include "auto/directions.hpp"

namespace rbsdp {
namespace {

// A robust power estimate moves a vector by this many times its expected error energy, and by
// this share of its own energy at least.
constexpr double kReach = 2, kMinReach = 0.03;
// The leeway at the sector's edge, in standard deviations of independent and of smooth errors.
constexpr double kIndependentLeeway = 2.5, kSmoothLeeway = 0.7;
// Between candidates for the wanted signal, a dB of fit is worth this many dB of power.
constexpr double kFitWeight = 3;
// An arrival has no direction if its misfit is above the first, and the second times the best.
constexpr double kPoorMisfit = 0.1, kOutlierRatio = 10;

Matrix coordinates(const Scene& scene, const std::vector<Arrival>& arrivals) {
    Matrix columns(scene.sources(), arrivals.size());
    for (Index k = 0; k < columns.cols(); ++k) {
        columns.col(k).noalias() = scene.basis.adjoint() * arrivals[k].model.col(0);
    }
    return columns;
}

Matrix left_inverse(const Matrix& columns) {
    Matrix gram = columns.adjoint().lazyProduct(columns);
    gram.diagonal().array() += 1e-9;
    return gram.llt().solve(columns.adjoint());
}

// Projects coordinates in the subspace away from these columns.
Matrix complement(const Matrix& columns) {
    const Matrix identity = Matrix::Identity(columns.rows(), columns.rows());
    if (columns.cols() == 0) return identity;
    return identity - columns.lazyProduct(left_inverse(columns));
}

void fit_powers(Scene& scene) {
    const Matrix columns = coordinates(scene, scene.arrivals);
    if (columns.cols() > 0) {
        // Both estimates err high: this one by leakage from stronger sources.
        const RealVector powers = left_inverse(columns).cwiseAbs2() * scene.signal;
        for (Index k = 0; k < powers.size(); ++k) {
            scene.arrivals[k].power = std::min(scene.arrivals[k].power, powers(k));
        }
    }
    const Index rest = columns.rows() - columns.cols();
    scene.unplaced.resize(rest);
    if (rest == 0) return;
    const Matrix away = complement(columns);
    const HermitianEigen eigen(away * scene.signal.asDiagonal() * away, Eigen::EigenvaluesOnly);
    scene.unplaced = eigen.eigenvalues().tail(rest).reverse() / scene.spectrum.size();
}

// How far outside the sector errors may have pushed a source that is in it. Errors that all
// sources share are taken as independent between elements, and mostly cancel. Those of this
// source alone may be smooth, like a bent wavefront, and then they do not.
double leeway(const Scene& scene, const Arrival& arrival) {
    double shared = scene.arrivals.size() > 1 ? kInfinity : arrival.residual / 4;
    for (const Arrival& other : scene.arrivals) {
        if (&other != &arrival) shared = std::min(shared, other.residual);
    }
    const double own = std::max(arrival.residual - 2 * shared - 2 * arrival.chance, 0.0);
    const double variance = std::max(arrival.residual, arrival.chance);
    const double units = kIndependentLeeway * std::sqrt(variance / (2 * scene.spectrum.size())) +
                         kSmoothLeeway * std::sqrt(std::min(own, 0.1));
    return std::min(units * arrival.degrees_per_unit, 10.0);
}

// Of the arrivals in the sector, the strongest wins unless another fits far better.
bool choose_wanted(const Manifold& manifold, Scene& scene) {
    Arrival* wanted = nullptr;
    double best = -kInfinity;
    for (Arrival& arrival : scene.arrivals) {
        const double distance = manifold.sector.distance(arrival.direction);
        if (distance > leeway(scene, arrival)) continue;
        const double merit = std::log(arrival.power) -
                             kFitWeight * std::log(arrival.misfit + 0.02) - (distance > 0 ? 20 : 0);
        if (merit > best) best = merit, wanted = &arrival;
    }
    if (wanted) std::swap(*wanted, scene.arrivals.front());
    return wanted;
}

// A source without a direction, such as a spur, still resembles one. It gives itself away by
// fitting far worse than the others, and a null on that direction would do harm.
void drop_misfits(Scene& scene) {
    double best = kInfinity;
    for (const Arrival& arrival : scene.arrivals) {
        best = std::min(best, std::max(arrival.misfit, arrival.chance));
    }
    const double limit = std::max(kOutlierRatio * best, kPoorMisfit);
    const auto kept = std::remove_if(scene.arrivals.begin() + 1, scene.arrivals.end(),
                                     [&](const Arrival& each) { return each.misfit > limit; });
    if (kept == scene.arrivals.end()) return;
    scene.arrivals.erase(kept, scene.arrivals.end());
    fit_powers(scene);
}

// Coherent paths inside the sector can add up to a vector that fits no direction, or that seems to
// come from just outside. It still lies in the sector's span, which then fits it far better.
bool find_scattered(const Manifold& manifold, Scene& scene) {
    const Matrix span = scene.spectrum.mask.asDiagonal() * manifold.sector_basis;
    if (scene.noise_basis.cols() < span.cols() + 3) return false;
    std::vector<Arrival> others = scene.arrivals;
    auto rival = others.end();
    double limit = 0.1, worst = 0;
    for (auto arrival = others.begin(); arrival != others.end(); ++arrival) {
        const auto model = arrival->model.col(0);
        const bool near = (span.adjoint() * model).squaredNorm() > 0.5 * model.squaredNorm();
        if (near && arrival->misfit > worst) worst = arrival->misfit, rival = arrival;
    }
    if (rival != others.end()) {
        limit = std::min(limit, 0.15 * worst);
        others.erase(rival);
    }
    if (Index(others.size()) == scene.sources()) return false;
    const Matrix inside = complement(coordinates(scene, others)) * (scene.basis.adjoint() * span);
    const Matrix outside = scene.noise_basis.adjoint() * span;
    Matrix residual = outside.adjoint() * outside;
    residual.diagonal().array() += 1e-12;
    const Eigen::GeneralizedSelfAdjointEigenSolver<Matrix> fit(inside.adjoint() * inside, residual);
    const double misfit = 1 / fit.eigenvalues()(span.cols() - 1);
    if (!(misfit > 0 && misfit < limit)) return false;

    const Vector steering = (span * fit.eigenvectors().col(span.cols() - 1)).normalized();
    Index peak;
    (manifold.sector_grid.adjoint() * steering).cwiseAbs2().maxCoeff(&peak);
    const Direction direction = manifold.sector_direction(peak);
    Matrix model;
    manifold.evaluate(direction, model);
    model.col(0) = std::sqrt(scene.spectrum.size()) * steering;
    others.insert(others.begin(), make_arrival(scene, direction, model, misfit));
    scene.arrivals = std::move(others);
    fit_powers(scene);
    return true;
}

}  // namespace

Scene::Scene(const Manifold& manifold, const Spectrum& eigen, Index count)
    : spectrum(eigen),
      basis(eigen.vectors.leftCols(count)),
      noise_basis(eigen.vectors.rightCols(eigen.size() - count)),
      noise(eigen.noise_power(count)),
      signal((eigen.values.head(count).array() - noise).cwiseMax(1e-3 * noise)) {
    if (count == 0) return;
    arrivals = find_arrivals(manifold, *this);
    fit_powers(*this);
    has_wanted = choose_wanted(manifold, *this) || find_scattered(manifold, *this);
    if (has_wanted) drop_misfits(*this);
}

double Scene::chance(const Vector& steering) const {
    const RealVector energy = basis.adjoint().lazyProduct(steering).cwiseAbs2();
    const double sum = (energy.array() * (signal.array() + noise) / signal.array().square()).sum();
    return sum * noise / spectrum.snapshots + 1e-14;
}

// The robust Capon estimate. Newton's method finds the loading that moves the vector that far.
double Scene::robust_power(const Vector& steering, double error_variance) const {
    const Eigen::ArrayXd energy = basis.adjoint().lazyProduct(steering).cwiseAbs2();
    const double reach = std::clamp(kReach * sources() * error_variance, kMinReach * energy.sum(),
                                    0.5 * energy.sum());
    const Eigen::ArrayXd inverse = signal.array().inverse();
    double shift = 0;
    for (int iteration = 0; iteration < 30; ++iteration) {
        const Eigen::ArrayXd moved = energy * (inverse / (inverse + shift)).square();
        if (!(moved.sum() > 1.05 * reach)) break;
        shift +=
            moved.sum() * (std::sqrt(moved.sum() / reach) - 1) / (moved / (inverse + shift)).sum();
    }
    const Eigen::ArrayXd kept = energy / (inverse + shift).square();
    return kept.sum() / (kept * inverse).sum() / spectrum.size();
}

}  // namespace rbsdp
