// Which of a survey's sources is the one that a sector wants.
#pragma once

#include <memory>

#include "auto/survey.hpp"

namespace rbsdp {

struct Selection {
    const Subspace* subspace;
    const SelfCalibration* calibration;
    Index wanted = -1;  // among the calibration's arrivals; negative if there is none
    Index origin = -1;  // the subspace's arrival that it stands for, if any
    // In place of the survey's, when the wanted signal is not among the arrivals of that one.
    std::unique_ptr<SelfCalibration> own_calibration = nullptr;

    bool has_wanted() const { return wanted >= 0; }
    const Arrival& arrival() const { return calibration->arrivals()[wanted]; }
};

Selection select_wanted(Survey& survey, const SectorModel& sector);

}  // namespace rbsdp
