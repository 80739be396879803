// What the bindings of the per-sample kernels share.
#pragma once

#include <cstdlib>

#include "bindings/bindings.hpp"
#include "stream/kernels.hpp"

namespace rbsdp {

using Sample = std::complex<float>;
using Samples = py::array_t<Sample, py::array::c_style>;
using ConvertedSamples = py::array_t<Sample, py::array::c_style | py::array::forcecast>;

// With no name, it is the one that RBSDP_SIMD names, or else the widest.
inline const Kernels& kernels_named(std::string name) {
    static const char* const forced = std::getenv("RBSDP_SIMD");
    if (name.empty() && forced) name = forced;
    for (auto set = supported_kernels(); *set; ++set) {
        if (name.empty() || name == (*set)->name) return **set;
    }
    throw py::value_error("this processor cannot run the SIMD path '" + name + "'");
}

// Keeps the arrays alive, and checks that each holds the samples that will be read.
struct Inputs {
    Inputs(const py::sequence& inputs, std::size_t channels, std::size_t end) {
        if (inputs.size() != channels) throw py::value_error("wrong number of channels");
        arrays.reserve(channels);
        for (const py::object input : inputs) {
            arrays.emplace_back(input);
            if (arrays.back().ndim() != 1 || std::size_t(arrays.back().size()) < end) {
                throw py::value_error("a channel is too short");
            }
            pointers.push_back(reinterpret_cast<const float*>(arrays.back().data()));
        }
    }
    std::vector<ConvertedSamples> arrays;
    std::vector<const float*> pointers;
};

}  // namespace rbsdp
