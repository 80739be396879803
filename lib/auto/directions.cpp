#include "auto/directions.hpp"

namespace rbsdp {
namespace {

// Takes an arrival's part out of the orthonormal columns, by a reflection, and returns that part.
Vector deflate(Matrix& unexplained, const Arrival& arrival) {
    Vector along = unexplained.adjoint().lazyProduct(arrival.model.col(0));
    Complex coefficient;
    double length;
    along.makeHouseholderInPlace(coefficient, length);
    along(0) = 1;
    const Vector image = std::conj(coefficient) * unexplained.lazyProduct(along);
    unexplained -= image.lazyProduct(along.adjoint());
    const Vector part = unexplained.col(0);
    unexplained = unexplained.rightCols(along.size() - 1).eval();
    return part;
}

}  // namespace

Arrival refine(const Manifold& manifold, const Subspace& subspace, const Matrix& unexplained,
               Direction direction) {
    Matrix model, best_model, inside, outside;
    Direction best = direction;
    double best_misfit = kInfinity;
    Eigen::Vector2d step = Eigen::Vector2d::Zero();
    for (int iteration = 0; iteration < 6; ++iteration) {
        manifold.evaluate(direction, model);
        inside = unexplained.adjoint().lazyProduct(model);
        outside = subspace.noise_basis.adjoint().lazyProduct(model);
        const double explained = inside.col(0).squaredNorm() + kEpsilon;
        const double misfit = outside.col(0).squaredNorm() / explained;
        if (misfit < best_misfit) {
            const bool settled = misfit > 0.999 * best_misfit;
            best = direction, best_model = model, best_misfit = misfit;
            if (settled) break;
            Eigen::Matrix2d curvature = 1e-12 * Eigen::Matrix2d::Identity();
            Eigen::Vector2d slope = Eigen::Vector2d::Zero();
            for (Index k = 1; k < model.cols(); ++k) {
                const double growth = inside.col(0).dot(inside.col(k)).real() / explained;
                outside.col(k) -= growth * outside.col(0);
                slope(k - 1) = outside.col(k).dot(outside.col(0)).real();
                curvature(k - 1, k - 1) += outside.col(k).squaredNorm();
            }
            if (model.cols() == 3) {
                curvature(0, 1) = curvature(1, 0) = outside.col(1).dot(outside.col(2)).real();
            }
            step = -curvature.ldlt().solve(slope);
            step *= std::min(1.0, manifold.step / step.norm());
        } else {
            step /= 3;
        }
        if (!(step.norm() > 1e-4 * manifold.step)) break;
        direction = manifold.moved(best, step(0), step(1));
    }
    return make_arrival(subspace, best, best_model, best_misfit);
}

Arrival make_arrival(const Subspace& subspace, Direction direction, Matrix model, double misfit) {
    model = subspace.spectrum.mask.asDiagonal() * model;
    const double energy = model.col(0).squaredNorm() + kEpsilon;
    double speed = 0;
    for (Index k = 1; k < model.cols(); ++k) {
        model.col(k) -= model.col(0).dot(model.col(k)) / energy * model.col(0);
        const double length = std::sqrt(model.col(k).squaredNorm() / energy);
        model.col(k) /= length + 1e-9;
        speed = std::max(speed, length);
    }
    const double residual = subspace.noise_basis.adjoint().lazyProduct(model.col(0)).squaredNorm();
    const double each = residual / std::max<Index>(subspace.noise_size(), 1);
    return {direction,
            model,
            1 / (speed + 1e-9),
            misfit,
            each,
            subspace.sample_variance(model.col(0)),
            subspace.robust_power(model.col(0))};
}

std::vector<Arrival> find_arrivals(const Manifold& manifold, const Subspace& subspace) {
    std::vector<Arrival> arrivals;
    Matrix unexplained = subspace.basis;
    RealVector explained = (unexplained.adjoint() * manifold.grid.vectors).colwise().squaredNorm();
    const RealVector energy =
        manifold.grid.vectors.cwiseAbs2().transpose() * subspace.spectrum.whitening.cwiseAbs2();
    // The floor keeps rounding from reviving a direction that has been removed.
    const RealVector residual = (energy - explained).cwiseMax(1e-9 * energy);
    while (unexplained.cols() > 0) {
        Index peak;
        explained.cwiseQuotient(residual).maxCoeff(&peak);
        Arrival arrival = refine(manifold, subspace, unexplained, manifold.grid.direction(peak));
        if (!(arrival.misfit < subspace.spectrum.constants.max_misfit)) break;
        explained -= (manifold.grid.vectors.adjoint() * deflate(unexplained, arrival)).cwiseAbs2();
        arrivals.push_back(std::move(arrival));
    }
    return arrivals;
}

std::vector<Arrival> follow_arrivals(const Manifold& manifold, const Subspace& subspace,
                                     const std::vector<Arrival>& known) {
    std::vector<Arrival> arrivals;
    Matrix unexplained = subspace.basis;
    for (const Arrival& each : known) {
        arrivals.push_back(refine(manifold, subspace, unexplained, each.direction));
        deflate(unexplained, arrivals.back());
    }
    return arrivals;
}

}  // namespace rbsdp
