// The lowest eigenpair of a positive definite matrix, without the cost of finding the others.
#pragma once

#include "linalg.hpp"

namespace rbsdp {

class LowestEigenpair {
public:
    explicit LowestEigenpair(Index size);

    // `floor` is any number known not to exceed the lowest eigenvalue.
    void compute(const Matrix& matrix, double floor);

    double value() const { return value_; }
    const Vector& vector() const { return vector_; }
    // The size of the rounding error in value().
    double resolution() const { return resolution_; }
    // Eigenvalues below this count as equal to the lowest.
    double tie_limit() const { return value_ * (1 + 1e-6) + 8 * resolution_; }
    bool repeated() const;
    // x <- (matrix - value)^+ x, which gives the eigenvector's derivative under a perturbation.
    void apply_pseudoinverse(Vector& x) const;

private:
    double laguerre_step(double shift);
    template <class Column>
    void solve_shifted(Column& x) const;
    void reflect(Index k, Complex coefficient, Vector& x) const;
    void to_tridiagonal_basis(Vector& x) const;
    void from_tridiagonal_basis(Vector& x) const;

    Eigen::Tridiagonalization<Matrix> tridiagonal_;
    Vector coefficients_, vector_;
    RealVector diagonal_, subdiagonal_, inverse_pivots_, seed_, tridiagonal_vector_;
    double value_ = 0, resolution_ = 0;
};

}  // namespace rbsdp
