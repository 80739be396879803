// What every method does before and after its own work.
#pragma once

#include <functional>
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

// In a stream, the steering vector of the latest window in which the signal stood out; or empty.
using LastSeen = std::function<Vector()>;

// By itself, it finishes the vectors that a Python method found.
class Solver {
public:
    // Fewer entries of covariances than this do not repay a thread.
    static constexpr Index kEntriesAThread = 3200;

    // With `warm`, each solve starts from the one before.
    Solver(std::shared_ptr<const Setup> setup, bool warm);
    virtual ~Solver() = default;

    // Checks the covariance, estimates the two vectors in place, and fixes their gain and phase.
    Report solve(const Complex* row_major, double snapshots, const LastSeen& last_seen,
                 Complex* weights, Complex* steering, Row* rows);

protected:
    virtual void estimate(double /*snapshots*/, const LastSeen&, Report& /*report*/,
                          Row* /*rows*/) {}

    std::shared_ptr<const Setup> setup_;
    bool warm_;
    Conditioner covariance_;
    Indices live_;
    Vector weights_, steering_;
};

}  // namespace rbsdp
