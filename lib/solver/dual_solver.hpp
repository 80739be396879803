// The paper's problem, solved through its dual. docs/paper.md has the derivation.
#pragma once

#include "solver/lowest_eigenpair.hpp"

namespace rbsdp {

// core/estimation/solution.py gives these their names.
enum PaperCase : int { kNoCase, kUnique, kRepeatedSlack, kRepeatedActive };

// For a unit vector v: minimise v^H A v subject to v^H C v <= bound.
// The dual is the concave g(mu) = lowest eigenvalue of (A + mu C) - mu bound, with mu >= 0.
class DualSolver {
public:
    struct Result {
        Vector vector;
        double primal = 0, dual = 0, multiplier = 0, eigenvalue = 0;
        PaperCase paper_case = kNoCase;
        int evaluations = 0;
    };

    DualSolver(const Matrix& outside, double bound);

    // `start` is a guess at the multiplier; the optimum does not depend on it.
    const Result& solve(const Matrix& objective, double start);

private:
    struct Candidate {
        double primal = kInfinity, multiplier = kNan;
    };

    void evaluate(const Matrix& objective, double multiplier);
    Candidate solve_in_plane(const Matrix& objective, const Vector& toward);

    Matrix outside_, lagrangian_;
    double bound_, least_outside_;
    Vector most_feasible_;
    LowestEigenpair lowest_;
    // The eigenvector at the current multiplier, its images, and those at the bracket's ends.
    Vector current_, objective_image_, outside_image_, at_low_, at_high_;
    Vector derivative_, second_, scratch_;
    Result result_;
};

}  // namespace rbsdp
