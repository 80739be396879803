// The per-sample loops, one set for each instruction set.
#pragma once

#include <cstddef>

#include "fields/kernels.hpp"

namespace rbsdp {

constexpr std::size_t kMaxLanes = 16, kVectorsAStep = 4;

// Complex samples are interleaved floats here, so that no inline function of the standard library
// is compiled with instructions that the processor may lack.
struct Kernels {
    const char* name;
    std::size_t lanes;
    // Adds x_i conj(x_j) to vector i * channels + j of `sums` (real part, i <= j) and to vector
    // j * channels + i (imaginary part, i < j). `channels` is even; `lanes` divides `count`.
    // Rows that come `next`, if any, are fetched into the cache meanwhile.
    void (*correlate)(const float* const* rows, const float* const* next, std::size_t channels,
                      std::size_t count, float* sums);
    // Adds the lanes of each of `count` vectors to its total, and clears the vectors.
    void (*drain)(float* sums, std::size_t count, double* totals);
    // out = sum of conj(w_i) x_i from sample `first` on, with zero where that is not finite.
    void (*combine)(const float* const* inputs, std::size_t channels, std::size_t first,
                    std::size_t count, const float* weights, float* out);
    const FieldKernels* fields;
};

// The sets that this processor can run, fastest first, ending in a null pointer.
const Kernels* const* supported_kernels();

}  // namespace rbsdp
