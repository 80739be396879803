// The matrix types of the solvers.
#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <algorithm>
#include <complex>
#include <limits>
#include <vector>

namespace rbsdp {

using Complex = std::complex<double>;
using Eigen::Index;
using Matrix = Eigen::MatrixXcd;
using Vector = Eigen::VectorXcd;
using RealMatrix = Eigen::MatrixXd;
using RealVector = Eigen::VectorXd;
using Indices = std::vector<Index>;
using HermitianEigen = Eigen::SelfAdjointEigenSolver<Matrix>;

#if EIGEN_VERSION_AT_LEAST(3, 4, 90)
inline const auto kAll = Eigen::placeholders::all;
#else
inline const auto kAll = Eigen::all;
#endif

constexpr double kNan = std::numeric_limits<double>::quiet_NaN();
constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kEpsilon = std::numeric_limits<double>::epsilon();

// Overwrites the lower triangle with its Cholesky factor; false unless it is positive definite.
// Eigen::LLT spends as long again on a norm that nothing here uses.
inline bool factorise(Matrix& matrix) {
    const Index m = matrix.rows();
    for (Index j = 0; j < m; ++j) {
        auto column = matrix.col(j).tail(m - j);
        for (Index k = 0; k < j; ++k) column -= std::conj(matrix(j, k)) * matrix.col(k).tail(m - j);
        const double pivot = column(0).real();
        if (!(pivot > 0)) return false;
        column(0) = pivot;
        column *= 1 / std::sqrt(pivot);
    }
    return true;
}

// Solves L L^H x = b for each column b, where L is the lower triangle of `factor`.
template <class Columns>
Columns solve_factored(const Matrix& factor, Columns columns) {
    const Index m = factor.rows();
    for (Index c = 0; c < columns.cols(); ++c) {
        auto x = columns.col(c);
        for (Index k = 0; k < m; ++k)
            x.tail(m - k - 1) -= (x(k) /= factor(k, k).real()) * factor.col(k).tail(m - k - 1);
        for (Index k = m; k-- > 0;) {
            x(k) -= factor.col(k).tail(m - k - 1).dot(x.tail(m - k - 1));
            x(k) /= factor(k, k).real();
        }
    }
    return columns;
}

// Inverts the lower triangle of a Cholesky factor. At these sizes Eigen's blocked triangular
// solver is mostly set-up.
inline void invert_lower(const Matrix& factor, Matrix& inverse) {
    const Index m = factor.rows();
    inverse.setIdentity(m, m);
    for (Index k = 0; k < m; ++k) {
        const double pivot = 1 / factor(k, k).real();
        for (Index j = 0; j <= k; ++j) {
            const Complex value = inverse(k, j) *= pivot;
            inverse.col(j).tail(m - k - 1) -= value * factor.col(k).tail(m - k - 1);
        }
    }
}

// lower^H lower. Of an inverted Cholesky factor, that is the matrix's inverse.
inline void gram_of_lower(const Matrix& lower, Matrix& gram) {
    const Index m = lower.rows();
    gram.resize(m, m);
    for (Index j = 0; j < m; ++j) {
        for (Index i = j; i < m; ++i) {
            gram(i, j) = lower.col(i).tail(m - i).dot(lower.col(j).tail(m - i));
            gram(j, i) = std::conj(gram(i, j));
        }
    }
}

}  // namespace rbsdp
