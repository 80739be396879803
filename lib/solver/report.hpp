// What a solve says beside its vectors. NumPy sees these as record types, and
// core/estimation/solution.py gives the codes their words.
#pragma once

#include <cstdint>

#include "linalg.hpp"

namespace rbsdp {

enum Fault : std::uint32_t {
    kSingular = 1 << 0,
    kDeadChannel = 1 << 1,
    kSilent = 1 << 2,
    kNotFinite = 1 << 3,
    kNotHermitian = 1 << 4,
    kIndefinite = 1 << 5,
    kDegenerate = 1 << 6,
    kCopiedChannel = 1 << 7,
    kHotChannel = 1 << 8,
    kUncalibrated = 1 << 9,
    kOverloaded = 1 << 10,
    kOutsideSector = 1 << 11,
};
// With one of these the matrix says nothing about the scene, and the identity stands in for it.
constexpr std::uint32_t kUnusable =
    kSilent | kNotFinite | kNotHermitian | kIndefinite | kDegenerate;

enum Strategy : std::int32_t { kNoStrategy, kSubspace, kSearching, kCrowded, kFallback };

struct Source {
    double azimuth = kNan, elevation = kNan, power = kNan;
};

// A solve fills M of these: row n has channel n's gain and, if there is one, the nth interferer.
struct Row {
    Complex gain = 1;
    Source interferer;
};

struct Report {
    double output_power = kNan, gap = kNan, gamma1 = kNan, gamma2 = kNan;
    double power = kNan, noise = kNan, sinr = kNan, azimuth = kNan, elevation = kNan;
    std::int32_t paper_case = 0, strategy = kNoStrategy, interferers = 0;
    std::uint32_t faults = 0;
};

}  // namespace rbsdp
