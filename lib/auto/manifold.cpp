#include "auto/manifold.hpp"

namespace rbsdp {

void Manifold::evaluate(Direction direction, Matrix& out) const {
    out.resize(grid.vectors.rows(), has_elevation ? 3 : 2);
    if (offsets.size() == 0) {
        // The cubic through the four nearest columns.
        const double pitch = grid.directions(0, 1) - grid.directions(0, 0);
        const double place = (direction.azimuth - grid.directions(0, 0)) / pitch;
        const Index first = std::clamp<Index>(Index(place) - 1, 0, grid.size() - 4);
        const double t = place - first, a = t - 1, b = t - 2, c = t - 3;
        const Eigen::Vector4d value(-a * b * c / 6, t * b * c / 2, -t * a * c / 2, t * a * b / 6);
        const Eigen::Vector4d slope(-(a * b + a * c + b * c) / 6, (t * b + t * c + b * c) / 2,
                                    -(t * a + t * c + a * c) / 2, (t * a + t * b + a * b) / 6);
        out.col(0) = grid.vectors.middleCols<4>(first).lazyProduct(value);
        out.col(1) = grid.vectors.middleCols<4>(first).lazyProduct(slope) / pitch;
        return;
    }
    const Eigen::Matrix3d frame = 360 * kRadiansPerDegree * direction.frame();
    for (Index i = 0; i < out.rows(); ++i) {
        const Eigen::RowVector3d phase = offsets.row(i).head<3>() * frame;
        out(i, 0) = std::polar(1.0, phase(0));
        for (Index k = 1; k < out.cols(); ++k) {
            out(i, k) = Complex(0, kRadiansPerDegree * phase(k)) * out(i, 0);
        }
    }
}

Direction Manifold::moved(Direction direction, double across, double up) const {
    if (has_elevation) {
        const Eigen::Vector3d u = direction.frame() * Eigen::Vector3d(1, across * kRadiansPerDegree,
                                                                      up * kRadiansPerDegree);
        direction = Direction::toward(u - 2 * std::min(normal.dot(u), 0.0) * normal);
    } else {
        direction.azimuth += across;
    }
    const double middle = (low + high) / 2;
    direction.azimuth = high - low > 359.999
                            ? middle + std::remainder(direction.azimuth - middle, 360.0)
                            : std::clamp(direction.azimuth, low, high);
    return direction;
}

}  // namespace rbsdp
