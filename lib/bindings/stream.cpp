// The per-sample kernels, for Python.
#include "bindings/samples.hpp"
#include "parallel.hpp"
#include "stream/accumulator.hpp"

namespace rbsdp {
namespace {

constexpr std::size_t kSamplesATask = 4096;

py::array push(Accumulator& accumulator, const py::sequence& inputs, std::size_t first,
               std::size_t count, std::size_t threads) {
    const std::size_t m = accumulator.channels();
    const Inputs channels(inputs, m, first + count);
    py::array_t<std::complex<double>> out({accumulator.windows_completed_by(count), m, m});
    auto* const data = out.mutable_data();
    {
        const py::gil_scoped_release released;
        accumulator.push(channels.pointers.data(), first, count, data, threads);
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
                out[i] =
                    reinterpret_cast<const Sample*>(channels.pointers[i])[first + at - position];
        }
    }
}

// Row 0 of `weights` serves the first `leading` samples, and each later row a `window` of them.
void combine(const py::sequence& inputs, std::size_t first, std::size_t count,
             const ConvertedSamples& weights, std::size_t leading, std::size_t window, Samples out,
             const std::string& path, std::size_t threads) {
    if (weights.ndim() != 2 || weights.shape(0) < 1 || window < 1 ||
        leading + (weights.shape(0) - 1) * window < count) {
        throw py::value_error("too few rows of weights");
    }
    if (std::size_t(out.size()) < first + count) throw py::value_error("the output is too short");
    const std::size_t m = weights.shape(1);
    const Inputs channels(inputs, m, first + count);
    const Kernels& kernels = kernels_named(path);
    const auto* const rows = reinterpret_cast<const float*>(weights.data());
    auto* const y = reinterpret_cast<float*>(out.mutable_data());
    const py::gil_scoped_release released;
    const auto task = [&](std::size_t index, std::size_t) {
        const std::size_t end = std::min((index + 1) * kSamplesATask, count);
        for (std::size_t n = index * kSamplesATask; n < end;) {
            const std::size_t set = n < leading ? 0 : (n - leading) / window + 1;
            const std::size_t taken = std::min(leading + set * window, end) - n;
            kernels.combine(channels.pointers.data(), m, first + n, taken, rows + 2 * m * set,
                            y + 2 * (first + n));
            n += taken;
        }
    };
    share((count + kSamplesATask - 1) / kSamplesATask, threads_for(m * count, threads), task);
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
    module.def("simd_path", [] { return std::string(kernels_named("").name); });
    py::class_<Accumulator>(module, "Accumulator")
        .def(py::init([](std::size_t channels, std::size_t window, const std::string& path) {
                 if (channels < 1 || window < 1) throw py::value_error("nothing to accumulate");
                 return std::make_unique<Accumulator>(kernels_named(path), channels, window);
             }),
             "channels"_a, "window"_a, "path"_a = "")
        .def_property_readonly("position", &Accumulator::position)
        .def("push", push, "inputs"_a, "first"_a, "count"_a, "threads"_a = 1)
        .def("restart", &Accumulator::restart);
    module.def("combine", combine, "inputs"_a, "first"_a, "count"_a, "weights"_a, "leading"_a,
               "window"_a, "out"_a.noconvert(), "path"_a = "", "threads"_a = 1);
    module.def("gather", gather, "inputs"_a, "first"_a, "count"_a, "position"_a, "window"_a,
               "places"_a, "probes"_a.noconvert());
    module.def("view_buffers", view_buffers);
}

}  // namespace rbsdp
