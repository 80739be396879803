// The array's model: its steering vector as a function of direction.
#pragma once

#include "auto/region.hpp"

namespace rbsdp {

// core/native.py fills this in. All vectors are taken about the array's phase centre.
struct Manifold {
    RealMatrix offsets;  // (M, 3) in wavelengths; empty for a table, which interpolates `grid`
    bool has_elevation, wraps;
    Region sector;
    double step;            // degrees between neighbours of the grid
    RealMatrix directions;  // (2, G): the whole field, in rising azimuth if there is no elevation
    Matrix grid;            // (M, G)
    Matrix sector_grid;     // a finer grid over the sector alone
    RealMatrix sector_directions;
    Matrix sector_basis;  // orthonormal columns that nearly span sector_grid

    Direction sector_direction(Index k) const {
        return {sector_directions(0, k), sector_directions(1, k)};
    }
    // Column 0 is the steering vector; the others are its derivatives, per degree.
    void evaluate(Direction direction, Matrix& out) const;
    Direction moved(Direction direction, double across, double up) const;
};

}  // namespace rbsdp
