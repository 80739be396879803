// One covariance in, one solution out, for the two native methods.
#pragma once

#include <memory>

#include "auto/automatic.hpp"
#include "solver/dual_solver.hpp"

namespace rbsdp {

// What stays the same from one covariance to the next.
struct Setup {
    Matrix outside;  // the paper's C-tilde
    double bound;    // and its Delta-0
    Matrix references;
    Vector presumed;
    std::shared_ptr<const Manifold> manifold;
    bool automatic;
};

class Solver {
public:
    explicit Solver(std::shared_ptr<const Setup> setup);

    Index elements() const { return setup_->presumed.size(); }
    // In a stream, a solve builds on the one before.
    Report solve(const Complex* row_major, double snapshots, bool in_stream, Complex* weights,
                 Complex* steering, Row* rows);
    // Adds to `report` what the covariance holds, and the SINR that these weights get from it.
    void survey(const Complex* row_major, double snapshots, const Complex* weights, Report& report,
                Row* rows);
    // Anchors the vectors that a Python method found, and gives the power that they estimate.
    Report finish(const Complex* row_major, double snapshots, Complex* weights, Complex* steering);

private:
    void solve_relaxation(Report& report, bool in_stream);
    bool take_footing(Report& report, bool in_stream);
    void steady_steering(const Indices& live);
    void conclude(Report& report, const Indices& live, Complex* weights, Complex* steering);
    void describe(const Findings& findings, Report& report, Row* rows) const;
    double output_power() const;

    std::shared_ptr<const Setup> setup_;
    Conditioner covariance_;
    DualSolver dual_;
    Matrix inverse_;
    Vector weights_, steering_;
    // A stream's memory.
    double multiplier_ = 0, sightings_ = 0;
    Vector remembered_;
};

}  // namespace rbsdp
