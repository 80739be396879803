// The kernels for runs of bins, for Python.
#include "bindings/fields/job.hpp"

namespace rbsdp {
namespace {

using Bins = py::array_t<int, py::array::c_style | py::array::forcecast>;
using Sums = py::array_t<float, py::array::c_style>;

void tally(const Strided& x, const ConvertedSamples& whiteners, const Singles& kept,
           const Singles& trust, Sums& sums, Samples& vectors, const std::string& path,
           std::size_t cores) {
    constexpr std::size_t kBinsATask = 4096;
    const Job job(x, path, cores);
    const Matrices by = matrices(whiteners);
    if (by.size != job.elements || !by.count || job.bins % (by.count * kStripBins))
        throw py::value_error("a whitener must serve whole strips");
    require_size(kept, by.count);
    require_size(trust, job.frames * by.count);
    require_size(sums, 3 * job.bins);
    require_size(vectors, job.elements * job.bins);
    float* const rows = sums.mutable_data();
    const Tally known{kept.data(),
                      trust.data(),
                      rows,
                      rows + job.bins,
                      rows + 2 * job.bins,
                      {reinterpret_cast<float*>(vectors.mutable_data()), 2 * job.bins, 0}};
    const Field from = job.vectors(x);
    in_parallel(tiles_in(job.bins, kBinsATask), x.size(), cores, [&](std::size_t task) {
        job.kernels.tally({job.elements, 0, job.frames, job.bins}, task * kBinsATask,
                          std::min((task + 1) * kBinsATask, job.bins), from, by, known);
    });
}

Singles run_covariances(const Strided& x, const Bins& starts, const Bins& stops,
                        const Singles& weights, const std::string& path) {
    const Job job(x, path, 1);
    const std::size_t count = starts.size();
    require_size(stops, count);
    require_size(weights, job.frames * count);
    const int *const first = starts.data(), *const last = stops.data();
    for (std::size_t n = 0; n < count; ++n) {
        if (first[n] < 0 || last[n] < first[n] || std::size_t(last[n]) > job.bins)
            throw py::value_error("a run lies outside the bins");
    }
    auto out = recycled<float>({job.elements, job.elements, count});
    float* const to = out.mutable_data();
    const float* const shares = weights.data();
    const Field from = job.vectors(x);
    in_parallel(count, 0, 1, [&](std::size_t n) {
        job.kernels.run_covariance({job.elements, 0, job.frames, job.bins}, from, first[n], last[n],
                                   shares + n, to + n, count);
    });
    return out;
}

Samples inner_by_runs(const ConvertedSamples& w, const Bins& edges, const Strided& x,
                      const std::string& path, std::size_t cores) {
    const Job job(x, path, cores);
    const int* const places = edges.data();
    if (edges.size() < 2 || places[0] || std::size_t(places[edges.size() - 1]) != job.bins ||
        !std::is_sorted(places, places + edges.size())) {
        throw py::value_error("the edges must rise from 0 to the number of bins");
    }
    const std::size_t runs = edges.size() - 1;
    require_size(w, job.elements * job.frames * runs);
    Samples out = recycled<Sample>({std::size_t(1), job.frames, job.bins});
    const Field weights{reinterpret_cast<float*>(const_cast<Sample*>(w.data())),
                        2 * job.frames * runs, 2 * runs};
    const Field from = job.vectors(x), to = job.signal(out);
    job.run([&](const Extent& e) { job.kernels.inner_by_runs(e, weights, places, from, to); });
    return out;
}

}  // namespace

void bind_runs(py::module_& module) {
    using namespace py::literals;
    const auto path = "path"_a = "", threads = "threads"_a = 1;
    module.def("tally", tally, "x"_a, "whiteners"_a, "kept"_a, "trust"_a, "sums"_a.noconvert(),
               "vectors"_a.noconvert(), path, threads);
    module.def("run_covariances", run_covariances, "x"_a, "starts"_a, "stops"_a, "weights"_a, path);
    module.def("inner_by_runs", inner_by_runs, "w"_a, "edges"_a, "x"_a, path, threads);
}

}  // namespace rbsdp
