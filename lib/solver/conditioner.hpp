// Checks a covariance and turns it into one that every method can invert.
#pragma once

#include "solver/report.hpp"

namespace rbsdp {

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
    // Two channels that carry the same samples, or none.
    const Indices& copies() const { return copies_; }
    void invert(Matrix& inverse);

private:
    std::uint32_t give_up(std::uint32_t faults);
    void find_copies();
    std::uint32_t repair(double snapshots);

    Matrix matrix_, factor_, inverse_factor_;
    Indices live_, copies_;
    Index rank_ = 0;
    double scale_ = 0;
};

}  // namespace rbsdp
