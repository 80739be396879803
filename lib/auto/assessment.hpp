// What the status says of a survey, and of any weights in it.
#pragma once

#include "auto/beams.hpp"

namespace rbsdp {

// Fills in the findings, with powers times `scale`. `beam` is the automatic method's own.
void assess(const Survey& survey, const Selection& selection, const Beam& beam,
            const Vector& weights, double scale, Report& report, Row* rows);

// Whether some direction outside the sector resembles this vector far more than any inside.
bool is_outside(const Manifold& manifold, const SectorModel& sector, const Vector& steering);

}  // namespace rbsdp
