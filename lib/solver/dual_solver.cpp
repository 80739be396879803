#include "solver/dual_solver.hpp"

namespace rbsdp {
namespace {

constexpr double kRelativeGap = 1e-9;
constexpr int kMaxEvaluations = 100;

// A 2x2 Hermitian form takes the value mean + axis . n, where n is the unit vector's point on the
// Bloch sphere. Both the objective and the constraint are therefore linear on that sphere.
struct BlochForm {
    BlochForm(double first, Complex cross, double second)
        : mean((first + second) / 2), axis(cross.real(), -cross.imag(), (first - second) / 2) {}
    double mean;
    Eigen::Vector3d axis;
};

Eigen::Vector2cd spinor(const Eigen::Vector3d& n) {
    const Complex across(n.x(), n.y());
    return (n.z() >= 0 ? Eigen::Vector2cd(1 + n.z(), across)
                       : Eigen::Vector2cd(std::conj(across), 1 - n.z()))
        .normalized();
}

}  // namespace

DualSolver::DualSolver(const Matrix& outside, double bound)
    : outside_(outside), lowest_(outside.rows()) {
    const HermitianEigen eigen(outside);
    least_outside_ = eigen.eigenvalues()(0);
    most_feasible_ = eigen.eigenvectors().col(0);
    // The dual has a maximum only if some vector is strictly feasible.
    bound_ = std::max(bound, least_outside_ + 1e-12 * eigen.eigenvalues().maxCoeff());
}

// Each eigenvector gives a lower bound, g. Solving the problem exactly in a plane through it gives
// a feasible vector, an upper bound and the next multiplier. The plane of its derivative converges
// fast where g is smooth; the plane of the bracket's other end finds a kink.
const DualSolver::Result& DualSolver::solve(const Matrix& objective, double start) {
    result_.vector = at_high_ = most_feasible_;
    scratch_.noalias() = objective * most_feasible_;
    result_.primal = most_feasible_.dot(scratch_).real();
    result_.dual = -kInfinity;
    result_.evaluations = 0;
    double low = -1;  // not yet known: the multiplier may be zero
    double high = result_.primal / (bound_ - least_outside_);
    double multiplier = start > 0 && start < high ? start : 0;
    double gap_before = kInfinity;

    while (result_.evaluations < kMaxEvaluations) {
        evaluate(objective, multiplier);
        const double slope = current_.dot(outside_image_).real() - bound_;
        if (multiplier == 0 && slope <= 0) {
            result_.vector = current_;
            result_.primal = current_.dot(objective_image_).real();
            break;
        }
        (slope > 0 ? low : high) = multiplier;
        (slope > 0 ? at_low_ : at_high_) = current_;

        derivative_ = outside_image_;
        lowest_.apply_pseudoinverse(derivative_);
        Candidate best = solve_in_plane(objective, derivative_);
        const auto converged = [&] {
            return result_.primal - result_.dual <=
                   kRelativeGap * result_.primal + lowest_.resolution();
        };
        if (!converged() && low >= 0) {
            const Candidate across = solve_in_plane(objective, slope > 0 ? at_high_ : at_low_);
            if (across.primal < best.primal) best = across;
        }
        if (converged()) break;

        const double gap = result_.primal - result_.dual;
        const bool stalled = gap > 0.9 * gap_before;
        gap_before = stalled ? kInfinity : gap;
        if (!stalled && best.multiplier > low && best.multiplier < high) {
            multiplier = best.multiplier;
        } else if (low < 0) {
            multiplier = 0;
        } else {
            // The bracket may span many decades.
            multiplier = low > 0 ? std::sqrt(low * high) : high / 8;
        }
    }
    return result_;
}

void DualSolver::evaluate(const Matrix& objective, double multiplier) {
    ++result_.evaluations;
    lagrangian_ = objective + multiplier * outside_;
    lowest_.compute(lagrangian_, multiplier * least_outside_);
    current_ = lowest_.vector();
    const bool repeated = lowest_.repeated();
    if (repeated && multiplier == 0) {
        // Case (ii.a): of all the minimisers, take the one that is furthest inside the constraint.
        const HermitianEigen eigen(objective);
        const Index ties = (eigen.eigenvalues().array() <= lowest_.tie_limit()).count();
        const Matrix tied = eigen.eigenvectors().leftCols(std::max<Index>(ties, 1));
        current_ = tied * HermitianEigen(tied.adjoint() * outside_ * tied).eigenvectors().col(0);
    }
    objective_image_.noalias() = objective * current_;
    outside_image_.noalias() = outside_ * current_;

    const double dual = lowest_.value() - multiplier * bound_;
    if (dual < result_.dual - lowest_.resolution()) return;
    result_.dual = dual;
    result_.multiplier = multiplier;
    result_.eigenvalue = lowest_.value();
    result_.paper_case = !repeated ? kUnique : multiplier == 0 ? kRepeatedSlack : kRepeatedActive;
}

// Keeps the plane's optimum if it is the best so far. At a kink the objective is constant along
// the constraint's boundary, and this is the mixture of the paper's case (ii.b).
DualSolver::Candidate DualSolver::solve_in_plane(const Matrix& objective, const Vector& toward) {
    second_ = toward;
    for (int pass = 0; pass < 2; ++pass) {
        second_ -= current_.dot(second_) * current_;
        const double length = second_.norm();
        if (!(length > (pass == 0 ? 0 : 0.5))) return {};
        second_ *= 1 / length;
    }
    const auto restricted = [&](const Matrix& form, const Vector& image) {
        scratch_.noalias() = form * second_;
        return BlochForm(current_.dot(image).real(), image.dot(second_),
                         second_.dot(scratch_).real());
    };
    const BlochForm cost = restricted(objective, objective_image_);
    const BlochForm limit = restricted(outside_, outside_image_);

    Eigen::Vector3d point = -cost.axis.normalized();
    double multiplier = 0;
    if (point.isZero() || limit.mean + limit.axis.dot(point) > bound_) {
        const double reach = limit.axis.norm(), height = (bound_ - limit.mean) / reach;
        if (!(std::abs(height) < 1)) return {};
        const Eigen::Vector3d up = limit.axis / reach;
        const double along = cost.axis.dot(up), radius = std::sqrt(1 - height * height);
        Eigen::Vector3d across = cost.axis - along * up;
        across -= across.dot(up) * up;
        const double slant = across.norm();
        const bool level = slant <= kEpsilon * std::abs(along);
        point = height * up - radius * (level ? up.unitOrthogonal() : across / slant);
        multiplier = std::max(0.0, -(along + slant * height / radius) / reach);
    }
    const Eigen::Vector2cd mix = spinor(point);
    const double primal = cost.mean + cost.axis.dot(point);
    if (primal < result_.primal + lowest_.resolution()) {
        result_.primal = primal;
        result_.vector = mix(0) * current_ + mix(1) * second_;
    }
    return {primal, multiplier};
}

}  // namespace rbsdp
