// The beams of the automatic method.
#pragma once

#include "auto/selection.hpp"

namespace rbsdp {

struct Beam {
    Strategy strategy;
    Vector weights, steering;
    Direction direction;
    double power;         // NaN if no signal can be shown to be there
    Matrix interference;  // times its adjoint, the interferers' covariance
    // The interference that is expected to pass these weights because they are uncertain, over
    // the wanted signal's output power.
    double leakage = 0;
};

Beam separate_wanted(const Selection& selection);

// `prior` is the wanted signal's last known steering vector, or empty.
Beam form_beam(const Selection& selection, const SectorModel& sector, const Vector& prior);

}  // namespace rbsdp
