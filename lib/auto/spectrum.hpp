// A covariance's eigenvalues, sorted into sources and noise.
#pragma once

#include "auto/constants.hpp"
#include "solver/conditioner.hpp"

namespace rbsdp {

struct Channels {
    Indices live;
    std::uint32_t faults = 0;
};

// Leaves out channels far below or above the others.
Channels screen_channels(const Conditioner& covariance, double snapshots,
                         const Constants& constants);

struct Spectrum {
    Spectrum(const Matrix& covariance, const Indices& live, double snapshots,
             const Constants& constants);

    // The fewest sources that leave a floor which could be noise. Its channels may differ in
    // power by the factor `spread` either way; 1 is white noise.
    Index count_sources(double spread) const;
    double noise_power(Index sources) const;
    Index size() const { return values.size(); }
    // Undoes the whitening, for some of the columns of `vectors`.
    Matrix unwhitened(const Matrix& columns) const;

    const Constants& constants;
    double snapshots;
    Indices live;
    RealVector mask;    // 1 on live channels
    RealVector values;  // falling
    // A column for each value. Its adjoint takes a steering vector to whitened coordinates.
    Matrix vectors;
    RealVector whitening;  // each channel's weight, with a mean square of 1; zero unless live

private:
    void decompose(const Matrix& matrix);
    void equalise_noise(const Matrix& matrix);
};

}  // namespace rbsdp
