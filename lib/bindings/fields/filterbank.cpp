// The filterbank's kernels, for Python.
#include <map>

#include "bindings/fields/job.hpp"
#include "fields/plan.hpp"

namespace rbsdp {
namespace {

constexpr std::size_t kSamplesATask = 16384, kLeastFramesATask = 16;

// The GIL guards the plans, and they are never dropped.
Transform transform_for(std::size_t size, const Kernels& kernels) {
    if (!is_power_of_two(size) || size < 2 * kStripBins || size > kMaxBins)
        throw py::value_error("a frame must be a power of two from 32 to 2^19 samples");
    static auto& plans = *new std::map<std::pair<std::size_t, std::size_t>, Plan>;
    return plans.try_emplace({size, kernels.lanes}, size, kernels.lanes).first->second.transform();
}

Samples analyse(const Strided& samples, const Singles& window, const std::string& path,
                std::size_t cores) {
    const Kernels& kernels = kernels_named(path);
    const Transform plan = transform_for(window.size(), kernels);
    const std::size_t size = plan.size;
    if (samples.ndim() != 2 || samples.strides(1) != sizeof(Sample) ||
        samples.shape(1) % (size / 2) || !samples.shape(1)) {
        throw py::value_error("samples must be (rows, whole half frames), and adjacent");
    }
    const std::size_t rows = samples.shape(0), frames = samples.shape(1) / (size / 2) - 1;
    const std::size_t step = tiles_in(kSamplesATask, size), runs = tiles_in(frames, step);
    Samples out = recycled<Sample>({rows, frames, size});
    const auto* const from = reinterpret_cast<const float*>(samples.data());
    const std::ptrdiff_t pitch = samples.strides(0) / std::ptrdiff_t(sizeof(float));
    auto* const to = reinterpret_cast<float*>(out.mutable_data());
    const float* const taper = window.data();
    in_parallel(rows * runs, 2 * out.size(), cores, [&](std::size_t task) {
        const std::size_t row = task / runs, first = task % runs * step;
        for (std::size_t t = first; t < std::min(first + step, frames); ++t) {
            kernels.fields->analyse(plan, taper, from + std::ptrdiff_t(row) * pitch + t * size,
                                    scratch(4 * size), to + 2 * (row * frames + t) * size);
        }
    });
    return out;
}

Samples synthesise(const ConvertedSamples& spectra, const Singles& window, const std::string& path,
                   std::size_t cores) {
    const Kernels& kernels = kernels_named(path);
    const Transform plan = transform_for(window.size(), kernels);
    const std::size_t size = plan.size;
    if (spectra.ndim() != 3 || std::size_t(spectra.shape(2)) != size)
        throw py::value_error("spectra must be (rows, frames, the window's bins)");
    const std::size_t rows = spectra.shape(0), frames = spectra.shape(1);
    const std::size_t step = std::max(2 * kSamplesATask / size, kLeastFramesATask);
    const std::size_t runs = tiles_in(frames + 1, step);
    Samples out = recycled<Sample>({rows, (frames + 1) * size / 2});
    const auto* const from = reinterpret_cast<const float*>(spectra.data());
    auto* const to = reinterpret_cast<float*>(out.mutable_data());
    const float* const taper = window.data();
    // A task writes its own half frames, and so transforms the frame before them again.
    in_parallel(rows * runs, 2 * spectra.size(), cores, [&](std::size_t task) {
        const std::size_t row = task / runs, first = task % runs * step;
        const std::size_t last = std::min(first + step, frames + 1);
        float* const halves = to + row * (frames + 1) * size;
        float *const unused = scratch(5 * size), *const room = unused + size;
        if (first) std::fill_n(unused, size, 0.0f);
        std::fill_n(halves + first * size, size, 0.0f);
        for (std::size_t t = first ? first - 1 : 0; t < std::min(last, frames); ++t) {
            kernels.fields->synthesise(plan, taper, from + 2 * (row * frames + t) * size, room,
                                       t < first ? unused : halves + t * size,
                                       t + 1 < last ? halves + (t + 1) * size : unused);
        }
    });
    return out;
}

Samples transform_rows(const ConvertedSamples& x, const Singles& weights, bool inverse,
                       const std::string& path, std::size_t cores) {
    const Job job(x, path, cores);
    if (job.bins < kStripBins * kStripBins)
        throw py::value_error("a row must have 256 values or more");
    const Transform plan = transform_for(job.bins, kernels_named(path));
    require_size(weights, job.frames * job.bins);
    Samples out = recycled<Sample>({job.elements, job.frames, job.bins});
    const float *const from = reinterpret_cast<const float*>(x.data()), *const by = weights.data();
    auto* const to = reinterpret_cast<float*>(out.mutable_data());
    in_parallel(job.frames, x.size(), cores, [&](std::size_t row) {
        for (std::size_t i = 0; i < job.elements; ++i) {
            const std::size_t at = 2 * (i * job.frames + row) * job.bins;
            job.kernels.transform_row(plan, by + row * job.bins, from + at, inverse,
                                      scratch(4 * job.bins), to + at);
        }
    });
    return out;
}

}  // namespace

void bind_filterbank(py::module_& module) {
    using namespace py::literals;
    const auto path = "path"_a = "", threads = "threads"_a = 1;
    module.def("analyse", analyse, "samples"_a, "window"_a, path, threads);
    module.def("transform_rows", transform_rows, "x"_a, "weights"_a, "inverse"_a, path, threads);
    module.def("synthesise", synthesise, "spectra"_a, "window"_a, path, threads);
}

}  // namespace rbsdp
