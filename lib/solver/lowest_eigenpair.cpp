#include "solver/lowest_eigenpair.hpp"

namespace rbsdp {

LowestEigenpair::LowestEigenpair(Index size)
    : tridiagonal_(size), coefficients_(size - 1), inverse_pivots_(size), seed_(size) {
    // Any start serves inverse iteration unless a symmetry makes it orthogonal to the answer.
    for (Index i = 0; i < size; ++i) seed_(i) = 1.2 + std::sin(1.0 + i * i);
}

void LowestEigenpair::compute(const Matrix& matrix, double floor) {
    coefficients_ = tridiagonal_.compute(matrix).householderCoefficients();
    diagonal_ = tridiagonal_.diagonal();
    subdiagonal_ = tridiagonal_.subDiagonal();
    resolution_ = 8 * kEpsilon * diagonal_.sum();

    // From below, Laguerre's iteration never passes the lowest root; `margin` covers rounding.
    double margin = resolution_, shift = floor - margin;
    for (int iteration = 0; iteration < 200; ++iteration) {
        const double step = laguerre_step(shift);
        if (!(step > 0)) {
            shift -= margin *= 2;
            continue;
        }
        value_ = shift + step;
        const double close_enough = margin + 1e-12 * std::abs(value_);
        if (step <= 2 * close_enough) break;
        shift = value_ - close_enough;
    }
    tridiagonal_vector_ = seed_;
    for (int iteration = 0; iteration < 3; ++iteration) {
        solve_shifted(tridiagonal_vector_);
        tridiagonal_vector_.normalize();
    }
    vector_ = tridiagonal_vector_;
    from_tridiagonal_basis(vector_);
}

// Factorises T - shift on the way. Returns 0 if that is not positive definite.
double LowestEigenpair::laguerre_step(double shift) {
    const Index n = diagonal_.size();
    double slope = 0, bend = 0;    // the pivot's first and second derivatives, over the pivot
    double first = 0, second = 0;  // the sums of 1 / (eigenvalue - shift) and of its square
    for (Index i = 0; i < n; ++i) {
        const double carry =
            i == 0 ? 0 : subdiagonal_(i - 1) * subdiagonal_(i - 1) * inverse_pivots_(i - 1);
        const double pivot = diagonal_(i) - shift - carry;
        if (!(pivot > 0)) return 0;
        inverse_pivots_(i) = 1 / pivot;
        bend = carry * (bend - 2 * slope * slope) * inverse_pivots_(i);
        slope = (carry * slope - 1) * inverse_pivots_(i);
        first -= slope;
        second += slope * slope - bend;
    }
    return n / (first + std::sqrt(std::max(0.0, (n - 1) * (n * second - first * first))));
}

template <class Column>
void LowestEigenpair::solve_shifted(Column& x) const {
    const Index n = x.size();
    for (Index i = 1; i < n; ++i) x(i) -= subdiagonal_(i - 1) * inverse_pivots_(i - 1) * x(i - 1);
    x(n - 1) *= inverse_pivots_(n - 1);
    for (Index i = n - 2; i >= 0; --i) {
        x(i) = (x(i) - subdiagonal_(i) * x(i + 1)) * inverse_pivots_(i);
    }
}

// Sturm's count: as many pivots are negative as there are eigenvalues below the shift.
bool LowestEigenpair::repeated() const {
    int below = 0;
    double pivot = 1;
    for (Index i = 0; i < diagonal_.size(); ++i) {
        const double carry = i == 0 ? 0 : subdiagonal_(i - 1) * subdiagonal_(i - 1) / pivot;
        pivot = diagonal_(i) - tie_limit() - carry;
        if (pivot == 0) pivot = -resolution_;
        below += pivot < 0;
    }
    return below > 1;
}

void LowestEigenpair::apply_pseudoinverse(Vector& x) const {
    to_tridiagonal_basis(x);
    x -= tridiagonal_vector_.dot(x) * tridiagonal_vector_;
    solve_shifted(x);
    x -= tridiagonal_vector_.dot(x) * tridiagonal_vector_;
    from_tridiagonal_basis(x);
}

void LowestEigenpair::reflect(Index k, Complex coefficient, Vector& x) const {
    const Index rest = x.size() - k - 2;
    const auto reflector = tridiagonal_.packedMatrix().col(k).tail(rest);
    const Complex amount = coefficient * (x(k + 1) + reflector.dot(x.tail(rest)));
    x(k + 1) -= amount;
    x.tail(rest) -= amount * reflector;
}

void LowestEigenpair::to_tridiagonal_basis(Vector& x) const {
    for (Index k = 0; k < coefficients_.size(); ++k) reflect(k, coefficients_(k), x);
}

void LowestEigenpair::from_tridiagonal_basis(Vector& x) const {
    for (Index k = coefficients_.size() - 1; k >= 0; --k) {
        reflect(k, std::conj(coefficients_(k)), x);
    }
}

}  // namespace rbsdp
