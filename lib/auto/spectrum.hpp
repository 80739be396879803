// A covariance's eigenvalues, sorted into sources and noise.
#pragma once

#include "solver/conditioner.hpp"

namespace rbsdp {

struct Spectrum {
    // Channels far below the others are left out if `expect_equal_channels`.
    Spectrum(const Conditioner& covariance, double snapshots, bool expect_equal_channels);

    // The fewest sources that leave a floor which could be noise. Its channels may differ in
    // power by the factor `spread` either way; 1 is white noise.
    Index count_sources(double spread) const;
    double noise_power(Index sources) const;
    Index size() const { return values.size(); }

    double snapshots;
    Indices live;
    RealVector mask;    // 1 on live channels
    RealVector values;  // falling
    // A column for each value. Its adjoint takes a steering vector to whitened coordinates.
    Matrix vectors;
    RealVector whitening;  // each channel's weight, with a mean square of 1; zero unless live

    // The inverse of that adjoint, for some of the columns.
    Matrix unwhitened(const Matrix& columns) const;

private:
    void decompose(const Matrix& matrix);
    void equalise_noise(const Matrix& matrix);
};

}  // namespace rbsdp
