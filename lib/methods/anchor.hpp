// Fixes the gain and phase that every method leaves free.
#pragma once

#include "linalg.hpp"

namespace rbsdp {

// Makes |a|^2 = M and w^H a = 1, and turns a into phase with the references that it resembles.
// The references are the sector's steering vectors, all taken about the array's phase centre.
// Returns false if the pair is degenerate.
inline bool anchor(const Matrix& references, const Indices& live, Vector& weights,
                   Vector& steering) {
    const Index m = steering.size();
    if (Index(live.size()) < m) {
        RealVector mask = RealVector::Zero(m);
        mask(live).setOnes();
        weights = weights.cwiseProduct(mask);
        steering = steering.cwiseProduct(mask);
    }
    steering *= std::sqrt(m / steering.squaredNorm());
    Complex best = 0;
    for (Index k = 0; k < references.cols(); ++k) {
        const Complex match = steering.dot(references.col(k));
        best += match * std::norm(match) * std::norm(match);
    }
    const Complex turn = std::norm(best) > 0 ? best / std::abs(best) : 1.0;
    steering *= turn;
    weights *= 1.0 / steering.dot(weights);
    // The stream carries weights in single precision.
    return steering.allFinite() && weights.squaredNorm() < 1e60;
}

}  // namespace rbsdp
