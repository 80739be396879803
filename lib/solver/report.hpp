// What a solve says beside its vectors. NumPy sees these as record types.
#pragma once

#include <cstdint>

#include "linalg.hpp"

namespace rbsdp {

struct Source {
    double azimuth = kNan, elevation = kNan, power = kNan;
};

// A solve fills M of these: row n has channel n's gain and, if there is one, the nth interferer.
struct Row {
    Complex gain = 1;
    Source interferer;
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
