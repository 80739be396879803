// The kernels over time and frequency, for Python. No result depends on the number of threads.
#include "bindings/samples.hpp"
#include "fields/phases.hpp"
#include "parallel.hpp"

namespace rbsdp {
namespace {

using Strided = py::array_t<Sample, py::array::forcecast>;
using Singles = py::array_t<float, py::array::c_style | py::array::forcecast>;
// An interferer's response, its power in each bin, and its first bin.
using Nulls = std::vector<std::tuple<Strided, Singles, std::ptrdiff_t>>;

// The shape that all the fields of one call share.
struct Job {
    Job(const py::array& like, const std::string& path, std::size_t cores)
        : kernels(*kernels_named(path).fields), threads(cores) {
        if (like.ndim() != 3 || !like.size() || std::size_t(like.shape(0)) > kMaxElements ||
            like.shape(2) % kStripBins) {
            throw py::value_error("a field must be (elements, frames, whole strips of bins)");
        }
        elements = like.shape(0), frames = like.shape(1), bins = like.shape(2);
    }

    Field field(const py::array& array, std::size_t rows, std::size_t width) const {
        constexpr py::ssize_t kFloat = sizeof(float);
        const auto size = [&](int axis) { return std::size_t(array.shape(axis)); };
        if (array.ndim() != 3 || size(0) != rows || (size(1) != 1 && size(1) != frames) ||
            size(2) != width || array.strides(0) < 0 || array.strides(1) < 0 ||
            array.strides(2) != 2 * kFloat) {
            throw py::value_error("the fields differ in shape, or their bins are not adjacent");
        }
        return {static_cast<float*>(const_cast<void*>(array.data())),
                std::size_t(array.strides(0) / kFloat),
                size(1) == 1 ? 0 : std::size_t(array.strides(1) / kFloat)};
    }
    Field vectors(const py::array& array) const { return field(array, elements, bins); }
    Field signal(const py::array& array) const { return field(array, 1, bins); }

    // The job takes on their number of frames, if it had one frame.
    std::vector<Null> nulls(const Nulls& given) {
        for (const auto& each : given) cover(std::get<0>(each));
        std::vector<Null> found;
        for (const auto& [response, power, first] : given) {
            if (first % std::ptrdiff_t(kStripBins) || power.size() % kStripBins)
                throw py::value_error("an interferer must fill whole strips of bins");
            found.push_back({field(response, elements, power.size()), power.data(), first,
                             first + power.size()});
        }
        return found;
    }
    void cover(const py::array& array) {
        if (frames == 1 && array.ndim() == 3 && array.size()) frames = array.shape(1);
    }

    // Calls work(extent, number) for each run of `step` frames.
    template <class Work>
    void run(std::size_t step, Work work) const {
        const py::gil_scoped_release released;
        share((frames + step - 1) / step, threads_for(elements * frames * bins, threads),
              [&](std::size_t n, std::size_t) {
                  work(Extent{elements, n * step, std::min((n + 1) * step, frames), bins}, n);
              });
    }
    template <class Work>
    void run(Work work) const {
        constexpr std::size_t kBinsATask = 8192;
        run(kBinsATask / bins + 1, [&](const Extent& extent, std::size_t) { work(extent); });
    }

    const FieldKernels& kernels;
    std::size_t threads, elements, frames, bins;
};

Samples whiten(const Strided& x, const Nulls& given, const std::string& path, std::size_t cores) {
    Job job(x, path, cores);
    const std::vector<Null> nulls = job.nulls(given);
    Samples out({job.elements, job.frames, job.bins});
    const Field from = job.vectors(x), to = job.vectors(out);
    job.run([&](const Extent& e) { job.kernels.whiten(e, from, nulls.data(), nulls.size(), to); });
    return out;
}

py::tuple weights(const Strided& response, const Nulls& given, const std::string& path,
                  std::size_t cores) {
    Job job(response, path, cores);
    const std::vector<Null> nulls = job.nulls(given);
    Samples out({job.elements, job.frames, job.bins});
    Singles noise({job.frames, job.bins});
    const Field from = job.vectors(response), to = job.vectors(out);
    float* const left = noise.mutable_data();
    job.run([&](const Extent& e) {
        job.kernels.weights(e, from, nulls.data(), nulls.size(), to, left);
    });
    return py::make_tuple(out, noise);
}

Samples inner(const Strided& w, const Strided& x, const std::string& path, std::size_t cores) {
    Job job(x, path, cores);
    job.cover(w);
    Samples out({std::size_t(1), job.frames, job.bins});
    const Field left = job.vectors(w), right = job.vectors(x), to = job.signal(out);
    job.run([&](const Extent& e) { job.kernels.inner(e, left, right, to); });
    return out;
}

void subtract(const py::array_t<Sample, 0>& x, const Strided& response, const Strided& signal,
              const std::string& path, std::size_t cores) {
    const Job job(x, path, cores);
    const Field from = job.vectors(x), h = job.vectors(response), s = job.signal(signal);
    job.run([&](const Extent& e) { job.kernels.subtract(e, from, h, s, from); });
}

py::tuple project(const Strided& x, const Strided& response, const Strided& signal,
                  const Strided& instrument, const ConvertedSamples& axes, std::size_t height,
                  const std::string& path, std::size_t cores) {
    const Job job(x, path, cores);
    require_size(axes, job.elements * job.elements);
    if (!height || height % 2) throw py::value_error("a tile must have an even number of frames");
    const std::size_t rows = (job.frames + height - 1) / height, strips = job.bins / kStripBins;
    Samples cross({job.elements, rows * height / 2, job.bins / 2});
    Singles energy({rows, job.elements, strips});
    const std::size_t used = (job.frames + 1) / 2 * job.bins / 2,
                      plane = cross.size() / job.elements;
    for (std::size_t i = 0; i < job.elements; ++i)
        std::fill_n(cross.mutable_data() + i * plane + used, plane - used, 0.0f);
    float* const squares = energy.mutable_data();
    std::fill_n(squares, energy.size(), 0.0f);
    const Field from = job.vectors(x), h = job.vectors(response), s = job.signal(signal);
    const Field z = job.signal(instrument);
    const Field cells{reinterpret_cast<float*>(cross.mutable_data()), 2 * plane, job.bins};
    const auto* const turns = reinterpret_cast<const float*>(axes.data());
    job.run(height, [&](const Extent& e, std::size_t row) {
        job.kernels.project(e, from, h, s, z, turns, cells, squares + row * job.elements * strips);
    });
    return py::make_tuple(cross, energy);
}

Singles covariances(const Strided& x, std::size_t height, std::size_t width,
                    const std::string& path, std::size_t cores) {
    constexpr std::size_t kBinsATask = 256;
    const Job job(x, path, cores);
    if (!height || !width || job.bins % width || (width & (width - 1)))
        throw py::value_error("the tiles do not fit the strips of bins");
    const std::size_t rows = (job.frames + height - 1) / height, columns = job.bins / width;
    Singles out({job.elements, job.elements, rows, columns});
    float* const to = out.mutable_data();
    const Field from = job.vectors(x);
    if (rows == 1 && width <= kBinsATask) {
        std::optional<py::gil_scoped_release> released(std::in_place);
        share((job.bins + kBinsATask - 1) / kBinsATask,
              threads_for(job.elements * job.frames * job.bins, cores),
              [&](std::size_t task, std::size_t) {
                  const std::size_t n = task * kBinsATask;
                  const Extent e{job.elements, 0, job.frames, std::min(kBinsATask, job.bins - n)};
                  job.kernels.covariances(
                      e, {from.data + 2 * n, from.element_stride, from.frame_stride}, width,
                      1.0f / float(height * width), to + n / width, columns);
              });
        released.reset();
        return out;
    }
    const std::size_t rows_a_task = 8192 / (height * job.bins) + 1;
    job.run(height * rows_a_task, [&](const Extent& all, std::size_t) {
        for (std::size_t t = all.first; t < all.last; t += height) {
            const Extent e{all.elements, t, std::min(t + height, all.last), all.bins};
            job.kernels.covariances(e, from, width, 1.0f / float(height * width),
                                    to + t / height * columns, rows * columns);
        }
    });
    return out;
}

Singles neighbour_sums(const Singles& tiles, std::size_t height, std::size_t width,
                       const std::string& path, std::size_t cores) {
    if (tiles.ndim() != 3 || !height || !width || (width > 1 && width % 2) ||
        tiles.shape(2) % width)
        throw py::value_error("the groups do not fit the tiles");
    const Pooling pooling{std::size_t(tiles.shape(1)), std::size_t(tiles.shape(2)), height, width};
    const std::size_t planes = tiles.shape(0), rows = (pooling.rows + height - 1) / height;
    const std::size_t columns = pooling.columns / width, room = (rows + 2) * (columns + 2);
    Singles out({planes, rows, columns});
    const float* const from = tiles.data();
    float* const to = out.mutable_data();
    const FieldKernels& kernels = *kernels_named(path).fields;
    const std::size_t threads = threads_for(tiles.size(), cores);
    {
        const py::gil_scoped_release released;
        std::vector<float> pooled(threads * room);
        share(planes, threads, [&](std::size_t n, std::size_t worker) {
            kernels.neighbour_sums(from + n * pooling.rows * pooling.columns, pooling,
                                   &pooled[worker * room], to + n * rows * columns);
        });
    }
    return out;
}

py::tuple principal(const Singles& matrices, const std::string& path, std::size_t cores) {
    constexpr std::size_t kTilesATask = 512;
    if (matrices.ndim() != 3 || matrices.shape(0) != matrices.shape(1) ||
        std::size_t(matrices.shape(0)) > kMaxElements || matrices.shape(2) % kStripBins) {
        throw py::value_error("matrices must be (elements, elements, whole strips of tiles)");
    }
    const std::size_t size = matrices.shape(0), count = matrices.shape(2);
    Samples vectors({size, count});
    Singles values(count);
    float *const to = reinterpret_cast<float*>(vectors.mutable_data()),
                 *top = values.mutable_data();
    const float* const from = matrices.data();
    const FieldKernels& kernels = *kernels_named(path).fields;
    {
        const py::gil_scoped_release released;
        share((count + kTilesATask - 1) / kTilesATask, threads_for(4 * size * size * count, cores),
              [&](std::size_t task, std::size_t) {
                  const std::size_t n = task * kTilesATask;
                  kernels.principal(from + n, count, size, std::min(kTilesATask, count - n),
                                    {to + 2 * n, 2 * count, 0}, top + n);
              });
    }
    return py::make_tuple(vectors, values);
}

Samples combine_grid(const Strided& x, const Strided& grid, const Singles& rows,
                     const std::string& path, std::size_t cores) {
    const Job job(x, path, cores), tiles(grid, path, cores);
    require_size(rows, job.frames);
    const float* const places = rows.data();
    for (std::size_t t = 0; t < job.frames; ++t) {
        if (!(places[t] >= 0 && places[t] <= float(tiles.frames - 1)))
            throw py::value_error("a frame lies outside the grid");
    }
    Samples out({std::size_t(1), job.frames, job.bins});
    const Field from = job.vectors(x), w = tiles.field(grid, job.elements, job.bins);
    const Field to = job.signal(out);
    job.run([&](const Extent& e) { job.kernels.combine(e, from, w, places, to); });
    return out;
}

void align(Samples& vectors, const Singles& confidence, const ConvertedSamples& fallback,
           const ConvertedSamples& before, float pull) {
    if (vectors.ndim() != 3) throw py::value_error("vectors must be (elements, rows, columns)");
    const std::size_t size = vectors.shape(0), rows = vectors.shape(1), columns = vectors.shape(2);
    require_size(confidence, rows * columns);
    require_size(fallback, size * columns);
    require_size(before, size * columns);
    Sample* const data = vectors.mutable_data();
    const py::gil_scoped_release released;
    align_phases(data, confidence.data(), fallback.data(), before.data(), pull, size, rows,
                 columns);
}

}  // namespace

void bind_fields(py::module_& module) {
    using namespace py::literals;
    const auto path = "path"_a = "", threads = "threads"_a = 1;
    module.attr("STRIP_BINS") = kStripBins;
    module.attr("MAX_NULLS") = kMaxNulls;
    module.def("whiten", whiten, "x"_a, "nulls"_a, path, threads);
    module.def("weights", weights, "response"_a, "nulls"_a, path, threads);
    module.def("inner", inner, "w"_a, "x"_a, path, threads);
    module.def("subtract", subtract, "x"_a.noconvert(), "response"_a, "signal"_a, path, threads);
    module.def("project", project, "x"_a, "response"_a, "signal"_a, "instrument"_a, "axes"_a,
               "height"_a, path, threads);
    module.def("tile_covariances", covariances, "x"_a, "height"_a, "width"_a, path, threads);
    module.def("neighbour_sums", neighbour_sums, "tiles"_a, "height"_a, "width"_a, path, threads);
    module.def("principal", principal, "matrices"_a, path, threads);
    module.def("combine_grid", combine_grid, "x"_a, "grid"_a, "rows"_a, path, threads);
    module.def("align_phases", align, "vectors"_a.noconvert(), "confidence"_a, "fallback"_a,
               "before"_a, "pull"_a);
}

}  // namespace rbsdp
