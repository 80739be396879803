// What every method does before and after its own work.
#pragma once

#include <memory>

#include "auto/constants.hpp"
#include "auto/manifold.hpp"
#include "solver/conditioner.hpp"

namespace rbsdp {

// What stays the same from one covariance to the next.
struct Setup {
    Matrix outside;  // the paper's C-tilde
    double bound;    // and its Delta-0
    Matrix references;
    Vector presumed;
    Manifold manifold;
    SectorModel sector;
    Constants constants;
};

// By itself, it finishes the vectors that a Python method found.
class Solver {
public:
    // With `warm`, each solve starts from the one before.
    Solver(std::shared_ptr<const Setup> setup, bool warm);
    virtual ~Solver() = default;

    // Checks the covariance, estimates the two vectors in place, and fixes their gain and phase.
    Report solve(const Complex* row_major, double snapshots, Complex* weights, Complex* steering,
                 Row* rows);

protected:
    virtual void estimate(double /*snapshots*/, Report& /*report*/, Row* /*rows*/) {}

    std::shared_ptr<const Setup> setup_;
    bool warm_;
    Conditioner covariance_;
    Indices live_;
    Vector weights_, steering_;
};

}  // namespace rbsdp
