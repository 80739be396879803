// A sector on the sky. Angles are degrees.
#pragma once

#include "linalg.hpp"

namespace rbsdp {

constexpr double kRadiansPerDegree = 0.017453292519943295;

struct Direction {
    double azimuth = 0, elevation = 0;

    static Direction toward(const Eigen::Vector3d& u) {
        return {std::atan2(u.y(), u.x()) / kRadiansPerDegree,
                std::atan2(u.z(), u.head<2>().norm()) / kRadiansPerDegree};
    }
    // The direction itself, then the ways in which azimuth and elevation rise.
    Eigen::Matrix3d frame() const {
        const double turn = azimuth * kRadiansPerDegree, tilt = elevation * kRadiansPerDegree;
        const double c = std::cos(turn), s = std::sin(turn), h = std::cos(tilt), v = std::sin(tilt);
        return (Eigen::Matrix3d() << h * c, -s, -v * c, h * s, c, -v * s, v, 0, h).finished();
    }
};

struct Region {
    double low, high, bottom, top;
    // Of a planar array, which cannot tell a direction from its mirror image; otherwise zero.
    Eigen::Vector3d normal;

    Direction mirrored(Direction direction) const {
        const Eigen::Vector3d u = direction.frame().col(0);
        return Direction::toward(u - 2 * normal.dot(u) * normal);
    }
    // Roughly how far outside the direction is, or its mirror image if that is closer.
    double distance(Direction direction) const {
        const auto direct = [&](Direction d) {
            const double turn = std::abs(std::remainder(d.azimuth - (low + high) / 2, 360.0));
            const double across = std::max(turn - (high - low) / 2, 0.0);
            return std::hypot(across * std::cos(d.elevation * kRadiansPerDegree),
                              d.elevation - std::clamp(d.elevation, bottom, top));
        };
        if (normal.isZero()) return direct(direction);
        return std::min(direct(direction), direct(mirrored(direction)));
    }
};

}  // namespace rbsdp
