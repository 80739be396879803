// The scalar loop of core/wideband/tiles/combining.py.
#pragma once

#include <complex>
#include <cstddef>

namespace rbsdp {

// `vectors` is (elements, rows, columns), with unit vectors of any phase, and `confidence` is
// (rows, columns). Row by row, each vector is turned to agree with its finished neighbours, by
// their confidence, most of all with a like one beside it, and by `pull` with `fallback`,
// (elements, columns). As far as its own confidence is short of 1, it turns and gives way to the
// fallback. `before`, (elements, columns), is the row before the first, times its confidence.
void align_phases(std::complex<float>* vectors, const float* confidence,
                  const std::complex<float>* fallback, const std::complex<float>* before,
                  float pull, std::size_t elements, std::size_t rows, std::size_t columns);

}  // namespace rbsdp
