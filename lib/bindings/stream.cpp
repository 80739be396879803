// The per-sample kernels, for Python.
#include "bindings/bindings.hpp"
#include "stream/accumulator.hpp"

namespace rbsdp {
namespace {

using Sample = std::complex<float>;
using Samples = py::array_t<Sample, py::array::c_style>;
using ConvertedSamples = py::array_t<Sample, py::array::c_style | py::array::forcecast>;

const Kernels& kernels_named(const std::string& name) {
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

py::array push(Accumulator& accumulator, const py::sequence& inputs, std::size_t first,
               std::size_t count) {
    const std::size_t m = accumulator.channels();
    const Inputs channels(inputs, m, first + count);
    py::array_t<std::complex<double>> out({accumulator.windows_completed_by(count), m, m});
    auto* const data = out.mutable_data();
    {
        const py::gil_scoped_release released;
        accumulator.push(channels.pointers.data(), first, count, data);
    }
    return std::move(out);
}

// Copies the snapshots that stand at `places` in each window into rows of `probes`. Row 0 is for
// the window that is `position` samples old when these begin.
void gather(const py::sequence& inputs, std::size_t first, std::size_t count, std::size_t position,
            std::size_t window, const py::array_t<std::int64_t, py::array::c_style>& places,
            Samples probes) {
    const std::size_t length = places.size();
    if (probes.ndim() != 3 || window < 1 || std::size_t(probes.shape(1)) != length ||
        probes.shape(0) * window < position + count) {
        throw py::value_error("too few probes");
    }
    const std::size_t m = probes.shape(2);
    const Inputs channels(inputs, m, first + count);
    Sample* out = probes.mutable_data();
    for (std::size_t start = 0; start < position + count; start += window) {
        for (std::size_t k = 0; k < length; ++k, out += m) {
            const std::size_t at = start + places.data()[k];
            if (at < position || at >= position + count) continue;
            for (std::size_t i = 0; i < m; ++i)
                out[i] = channels.arrays[i].data()[first + at - position];
        }
    }
}

// Row 0 of `weights` serves the first `leading` samples, and each later row a `window` of them.
void combine(const py::sequence& inputs, std::size_t first, std::size_t count,
             const ConvertedSamples& weights, std::size_t leading, std::size_t window, Samples out,
             const std::string& path) {
    if (weights.ndim() != 2 || weights.shape(0) < 1 || window < 1 ||
        leading + (weights.shape(0) - 1) * window < count) {
        throw py::value_error("too few rows of weights");
    }
    if (std::size_t(out.size()) < first + count) throw py::value_error("the output is too short");
    const std::size_t m = weights.shape(1);
    const Inputs channels(inputs, m, first + count);
    const Kernels& kernels = kernels_named(path);
    const auto* row = reinterpret_cast<const float*>(weights.data());
    auto* const y = reinterpret_cast<float*>(out.mutable_data());
    const py::gil_scoped_release released;
    for (std::size_t span = leading; count > 0; span = window, row += 2 * m) {
        const std::size_t taken = std::min(span, count);
        kernels.combine(channels.pointers.data(), m, first, taken, row, y + 2 * first);
        first += taken;
        count -= taken;
    }
}

using StridedSamples = py::array_t<Sample, py::array::forcecast>;

Spectra spectra_of(const StridedSamples& array) {
    constexpr py::ssize_t kFloat = sizeof(float);
    if (array.ndim() != 3 || array.shape(0) < 1 || array.shape(0) > 128 || array.strides(0) < 0 ||
        array.strides(1) < 0 || (array.shape(2) > 1 && array.strides(2) != 2 * kFloat)) {
        throw py::value_error("spectra must be (channels, frames, bins), with the bins adjacent");
    }
    const auto size = [](py::ssize_t value) { return std::size_t(value); };
    return {reinterpret_cast<const float*>(array.data()),
            size(array.shape(0)),
            size(array.shape(1)),
            size(array.shape(2)),
            size(array.strides(0) / kFloat),
            size(array.strides(1) / kFloat)};
}

Samples correlate_bins(const StridedSamples& first, const StridedSamples& second,
                       const std::string& path) {
    const Spectra x = spectra_of(first), y = spectra_of(second);
    if (x.frames != y.frames || x.bins != y.bins)
        throw py::value_error("the spectra differ in shape");
    Samples out({x.bins, x.channels, y.channels});
    auto* const sums = reinterpret_cast<float*>(out.mutable_data());
    {
        const py::gil_scoped_release released;
        kernels_named(path).correlate_bins(x, y, sums);
    }
    return out;
}

Samples combine_bins(const StridedSamples& spectra, const ConvertedSamples& weights,
                     const std::string& path) {
    const Spectra x = spectra_of(spectra);
    require_size(weights, x.channels * x.bins);
    Samples out({x.frames, x.bins});
    auto* const y = reinterpret_cast<float*>(out.mutable_data());
    {
        const py::gil_scoped_release released;
        kernels_named(path).combine_bins(x, reinterpret_cast<const float*>(weights.data()), y);
    }
    return out;
}

// The scheduler hands its buffers over as capsules; a width of 1 gives a flat array.
py::list view_buffers(const py::sequence& capsules, const std::vector<std::size_t>& items,
                      const std::vector<std::size_t>& widths) {
    py::list views;
    for (std::size_t port = 0; port < capsules.size(); ++port) {
        const py::capsule buffer = capsules[port];
        const std::size_t length = items.at(port);
        const auto* data = static_cast<const Sample*>(buffer.get_pointer());
        if (widths.at(port) == 1) {
            views.append(Samples(length, data, buffer));
        } else {
            views.append(Samples({length, widths[port]}, data, buffer));
        }
    }
    return views;
}

}  // namespace

void bind_stream(py::module_& module) {
    using namespace py::literals;
    module.def("simd_paths", [] {
        std::vector<std::string> names;
        for (auto set = supported_kernels(); *set; ++set) names.push_back((*set)->name);
        return names;
    });
    py::class_<Accumulator>(module, "Accumulator")
        .def(py::init([](std::size_t channels, std::size_t window, const std::string& path) {
                 if (channels < 1 || window < 1) throw py::value_error("nothing to accumulate");
                 return std::make_unique<Accumulator>(kernels_named(path), channels, window);
             }),
             "channels"_a, "window"_a, "path"_a = "")
        .def_property_readonly("position", &Accumulator::position)
        .def("push", push, "inputs"_a, "first"_a, "count"_a)
        .def("restart", &Accumulator::restart);
    module.def("combine", combine, "inputs"_a, "first"_a, "count"_a, "weights"_a, "leading"_a,
               "window"_a, "out"_a.noconvert(), "path"_a = "");
    module.def("gather", gather, "inputs"_a, "first"_a, "count"_a, "position"_a, "window"_a,
               "places"_a, "probes"_a.noconvert());
    module.def("correlate_bins", correlate_bins, "x"_a, "y"_a, "path"_a = "");
    module.def("combine_bins", combine_bins, "x"_a, "weights"_a, "path"_a = "");
    module.def("view_buffers", view_buffers);
}

}  // namespace rbsdp
