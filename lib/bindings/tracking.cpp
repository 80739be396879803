// The window-by-window loops of a stream, for Python.
#include "bindings/bindings.hpp"
#include "parallel.hpp"
#include "tracking/probe.hpp"

namespace rbsdp {
namespace {

// Examining a probe takes about as long as this many passes over it.
constexpr std::size_t kPassesAProbe = 16;

// `probes` is (windows, snapshots, M). Gives each window's noise bandwidth, and whether it clips.
py::tuple examine(const py::array_t<std::complex<float>, py::array::c_style>& probes,
                  const Input& stack, std::size_t threads) {
    if (probes.ndim() != 3) throw py::value_error("probes must have three axes");
    const Index count = probes.shape(0), length = probes.shape(1), m = probes.shape(2);
    require_size(stack, count * m * m);
    py::array_t<double> bandwidths(count);
    py::array_t<bool> clipped(count);
    double* const bandwidth = bandwidths.mutable_data();
    bool* const clips = clipped.mutable_data();
    {
        const py::gil_scoped_release released;
        share(count, threads_for(kPassesAProbe * probes.size(), threads), [&](Index n, Index) {
            const Probe probe(probes.data() + n * length * m, m, length);
            bandwidth[n] = noise_bandwidth(probe, stack.data() + n * m * m);
            clips[n] = is_clipped(probe);
        });
    }
    return py::make_tuple(bandwidths, clipped);
}

// The running mean of core/stream/continuity.py, over the rows in place. Returns the new count.
double smooth_steering(Output rows, Output running, double count, double longest,
                       double moved_share) {
    const Index m = running.size();
    if (rows.ndim() != 2 || rows.shape(1) != m) throw py::value_error("rows must be (n, M)");
    Eigen::Map<Vector> mean(running.mutable_data(), m);
    for (Index n = 0; n < rows.shape(0); ++n) {
        Eigen::Map<Vector> row(rows.mutable_data() + n * m, m);
        count = std::min(count + 1, longest);
        mean +=
            std::clamp((row - mean).squaredNorm() / m / moved_share, 1 / count, 1.0) * (row - mean);
        row = mean * std::sqrt(m / mean.squaredNorm());
    }
    return count;
}

}  // namespace

void bind_tracking(py::module_& module) {
    using namespace py::literals;
    module.def("examine", examine);
    module.def("is_clipped", [](const py::array_t<std::complex<float>, py::array::c_style>& probe) {
        return is_clipped(Probe(probe.data(), probe.shape(1), probe.shape(0)));
    });
    module.def("smooth_steering", smooth_steering, "rows"_a.noconvert(), "running"_a.noconvert(),
               "count"_a, "longest"_a, "moved_share"_a);
}

}  // namespace rbsdp
