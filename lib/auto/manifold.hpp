// The array's model, and a sector of it. core/geometry/manifold.py fills both in.
#pragma once

#include "auto/region.hpp"

namespace rbsdp {

// Steering vectors, about the array's phase centre, and their directions.
struct Grid {
    RealMatrix directions;  // (2, G)
    Matrix vectors;         // (M, G)

    Index size() const { return vectors.cols(); }
    Direction direction(Index k) const { return {directions(0, k), directions(1, k)}; }
};

struct Manifold {
    RealMatrix offsets;  // (M, 3) in wavelengths; empty for a table, which interpolates `grid`
    bool has_elevation;
    double low, high;        // the span of azimuth; a whole turn wraps round
    Eigen::Vector3d normal;  // as in Region
    double step;             // degrees between neighbours of the grid
    Grid grid;               // in rising azimuth if there is no elevation

    // Column 0 is the steering vector; the others are its derivatives, per degree.
    void evaluate(Direction direction, Matrix& out) const;
    Direction moved(Direction direction, double across, double up) const;
};

struct SectorModel {
    Region region;
    Grid grid;
    Matrix basis;  // orthonormal columns that nearly span the grid's vectors
};

}  // namespace rbsdp
