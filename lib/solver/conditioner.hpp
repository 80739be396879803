// Checks a covariance and turns it into one that every method can invert.
#pragma once

#include <cstdint>

#include "linalg.hpp"

namespace rbsdp {

// Bit flags; core/solution.py gives them their words.
enum Fault : std::uint32_t {
    kSingular = 1,
    kDeadChannel = 2,
    kSilent = 4,
    kNotFinite = 8,
    kNotHermitian = 16,
    kIndefinite = 32,
    kDegenerate = 64,
};
// With one of these the matrix says nothing about the scene, and the identity stands in for it.
constexpr std::uint32_t kUnusable =
    kSilent | kNotFinite | kNotHermitian | kIndefinite | kDegenerate;

class Conditioner {
public:
    explicit Conditioner(Index elements);

    std::uint32_t load(const Complex* row_major, double snapshots);

    // Positive definite, with a mean diagonal near 1; the input is scale() times this.
    const Matrix& matrix() const { return matrix_; }
    double scale() const { return scale_; }
    const Indices& live() const { return live_; }
    // How many of the live channels' eigenvalues came from the data; the rest were lifted.
    Index rank() const { return rank_; }
    void invert(Matrix& inverse);

private:
    std::uint32_t give_up(std::uint32_t faults);
    std::uint32_t repair(double snapshots);

    Matrix matrix_, factor_, inverse_factor_;
    Indices live_;
    Index rank_ = 0;
    double scale_ = 0;
};

}  // namespace rbsdp
