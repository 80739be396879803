// Learns the array's errors from how far each arrival's model lies outside the signal subspace.
#pragma once

#include "auto/subspace.hpp"

namespace rbsdp {

// Arrival k's true vector is (1 + g) * (d_k + D_k t_k) + e_k, element by element. All share the
// channel errors g; t_k corrects its direction, and e_k is white error of its own. All three are
// Gaussian, and the variances of g and e_k are estimated with them.
class SelfCalibration {
public:
    struct State {
        Vector errors;
        double shared = 0;
        RealVector own;
    };

    // From a `start` for the same arrivals, it usually needs one round.
    SelfCalibration(const Subspace& subspace, std::vector<Arrival> arrivals,
                    const State* start = nullptr);

    State state() const { return {errors_, shared_, own_}; }
    const std::vector<Arrival>& arrivals() const { return arrivals_; }
    const Vector& gains() const { return gains_; }
    // Each arrival's corrected steering vector.
    const Matrix& vectors() const { return vectors_; }
    // F such that F F^H + own_variance(k) I is the covariance of the error in probe^H vector k.
    // The columns of F mean the same for every k, so it also gives the covariance between them.
    Matrix shared_error(Index k, const Matrix& probe) const;
    // The squared norm of shared_error(k, noise basis), in M^2 steps where that takes M^3.
    double error_outside(Index k) const;
    double shared_variance() const { return shared_; }
    double own_variance(Index k) const { return own_(k); }

private:
    double with_prior(double energy, double dimensions) const;
    void settle();
    void fit();
    void update_variances();
    void apply();

    const Subspace& subspace_;
    const Constants& constants_;
    std::vector<Arrival> arrivals_;
    Index elements_, count_, slopes_;
    Matrix outside_;                          // projects onto the noise subspace
    Vector errors_, gains_;                   // errors_ is g followed by every t_k
    Matrix nominal_, turning_, vectors_;      // d_k + D_k t_k; (1 + g) D_k; the corrected vectors
    Matrix information_, root_, covariance_;  // of errors_; the last is root_^H root_
    double shared_;
    RealVector own_;
};

}  // namespace rbsdp
