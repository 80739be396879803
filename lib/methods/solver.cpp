#include "methods/solver.hpp"

#include "methods/anchor.hpp"

namespace rbsdp {

Solver::Solver(std::shared_ptr<const Setup> setup, bool warm)
    : setup_(std::move(setup)), warm_(warm), covariance_(setup_->presumed.size()) {}

Report Solver::solve(const Complex* row_major, double snapshots, const LastSeen& last_seen,
                     Complex* weights, Complex* steering, Row* rows) {
    Eigen::Map<Vector> weights_out(weights, setup_->presumed.size()),
        steering_out(steering, weights_out.size());
    Report report;
    std::fill_n(rows, weights_out.size(), Row());
    report.faults = covariance_.load(row_major, snapshots);
    if (!(report.faults & kUnusable)) {
        live_ = covariance_.live(), weights_ = weights_out, steering_ = steering_out;
        estimate(snapshots, last_seen, report, rows);
        if (!anchor(setup_->references, live_, weights_, steering_)) report.faults |= kDegenerate;
    }
    if (report.faults & kUnusable) {
        steering_ = setup_->presumed;
        weights_ = steering_ / steering_.squaredNorm();
    }
    weights_out = weights_, steering_out = steering_;
    report.output_power =
        covariance_.scale() * weights_.dot(covariance_.matrix().lazyProduct(weights_)).real();
    return report;
}

}  // namespace rbsdp
