// Memory for the kernels, which allocate none themselves.
#pragma once

#include <vector>
#include <xsimd/xsimd.hpp>

#include "stream/kernels.hpp"

namespace rbsdp {

using AlignedFloats = std::vector<float, xsimd::aligned_allocator<float, 64>>;

}  // namespace rbsdp
