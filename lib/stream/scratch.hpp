// Memory for the kernels, which allocate none themselves.
#pragma once

#include <vector>
#include <xsimd/xsimd.hpp>

#include "stream/kernels.hpp"

namespace rbsdp {

using AlignedFloats = std::vector<float, xsimd::aligned_allocator<float, 64>>;

inline AlignedFloats scratch_for_bins(const Kernels& kernels, const Spectra& x, const Spectra& y) {
    const std::size_t strips = x.channels * y.channels + (x.channels + y.channels) * kTileFrames;
    return AlignedFloats(strips * kVectorsAStep * kernels.lanes);
}

}  // namespace rbsdp
