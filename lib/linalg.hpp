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

constexpr double kNan = std::numeric_limits<double>::quiet_NaN();
constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kEpsilon = std::numeric_limits<double>::epsilon();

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

}  // namespace rbsdp
