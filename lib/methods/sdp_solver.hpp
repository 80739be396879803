// The paper's method.
#pragma once

#include "methods/solver.hpp"
#include "solver/dual_solver.hpp"

namespace rbsdp {

class SdpSolver : public Solver {
public:
    SdpSolver(std::shared_ptr<const Setup> setup, bool warm)
        : Solver(setup, warm), dual_(setup->outside, setup->bound / setup->presumed.size()) {}

protected:
    void estimate(double, const LastSeen&, Report& report, Row*) override {
        covariance_.invert(inverse_);
        const DualSolver::Result& result = dual_.solve(inverse_, multiplier_);
        if (warm_) multiplier_ = result.multiplier;
        steering_ = result.vector;
        weights_.noalias() = inverse_ * steering_;
        report.gap = std::max(0.0, 1 - result.dual / result.primal);
        report.gamma1 = result.eigenvalue / covariance_.scale();
        report.gamma2 = result.multiplier / covariance_.scale();
        report.paper_case = result.paper_case;
    }

private:
    DualSolver dual_;
    Matrix inverse_;
    double multiplier_ = 0;
};

}  // namespace rbsdp
