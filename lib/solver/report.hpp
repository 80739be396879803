// What a solve says beside its vectors. NumPy sees these as record types.
#pragma once

#include <cstdint>

#include "linalg.hpp"

namespace rbsdp {

struct Source {
    double azimuth = kNan, elevation = kNan, power = kNan;
};

// core/solution.py gives these their names.
enum Strategy : std::int32_t { kNoStrategy, kSubspace, kSearching, kCrowded, kFooting };

struct Report {
    double power = kNan, gap = kNan, gamma1 = kNan, gamma2 = kNan;
    double noise = kNan, sinr = kNan, azimuth = kNan, elevation = kNan;
    std::int32_t paper_case = 0, strategy = kNoStrategy, interferers = 0;
    std::uint32_t faults = 0;
};

}  // namespace rbsdp
