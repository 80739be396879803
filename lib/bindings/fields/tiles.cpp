// The kernels for tiles and their matrices, for Python.
#include "bindings/fields/job.hpp"
#include "fields/phases.hpp"

namespace rbsdp {
namespace {

using Flags = py::array_t<bool, py::array::c_style | py::array::forcecast>;
using Shapes = std::vector<std::pair<std::size_t, std::size_t>>;

Tiling tiling(std::size_t rows, std::size_t columns, std::size_t height, std::size_t width) {
    if (!height || !is_power_of_two(width) || columns % width)
        throw py::value_error("the tiles do not fit");
    return {rows, columns, height, width};
}

Singles covariances(const Strided& x, std::size_t height, std::size_t width,
                    const std::optional<Flags>& counted, const std::string& path,
                    std::size_t cores) {
    const Job job(x, path, cores);
    const Tiling tiles = tiling(job.frames, job.bins, height, width);
    if (counted) require_size(*counted, job.frames * job.bins / kStripBins);
    const std::size_t rows = tiles_in(job.frames, height), columns = job.bins / width;
    const std::size_t lanes = kernels_named(path).lanes, planes = job.elements * job.elements;
    const std::size_t spans = rows * job.bins / std::max(width, lanes);
    // Small tiles are done several lots a task.
    const std::size_t step = kSpans * tiles_in(4096, kSpans * height * std::max(width, lanes));
    auto out = recycled<float>({job.elements, job.elements, rows, columns});
    float* const to = out.mutable_data();
    const bool* const flags = counted ? counted->data() : nullptr;
    const Field from = job.vectors(x);
    in_parallel(tiles_in(spans, step), x.size(), cores, [&](std::size_t task) {
        float* const room = scratch(planes * kSpans * lanes);
        for (std::size_t n = task * step; n < std::min((task + 1) * step, spans); n += kSpans)
            job.kernels.covariances(from, job.elements, tiles, n, flags, room, to, rows * columns);
    });
    return out;
}

Singles pool(const Singles& values, std::size_t height, std::size_t width,
             const std::string& path) {
    if (values.ndim() != 4 || values.shape(3) > 2)
        throw py::value_error("values must be (planes, rows, columns, 1 or 2 parts)");
    const Tiling tiles = tiling(values.shape(1), values.shape(2), height, width);
    const std::size_t planes = values.shape(0), parts = values.shape(3);
    const std::size_t rows = tiles_in(tiles.rows, height), pitch = tiles.columns * parts;
    auto out = recycled<float>({planes, rows, tiles.columns / width, parts});
    const FieldKernels& kernels = *kernels_named(path).fields;
    for (std::size_t n = 0; n < planes; ++n) {
        kernels.pool(values.data() + n * tiles.rows * pitch, tiles, parts, scratch(rows * pitch),
                     out.mutable_data() + n * rows * pitch / width);
    }
    return out;
}

Singles neighbour_sums(const Singles& values, const Shapes& shapes, const std::string& path,
                       std::size_t cores) {
    if (values.ndim() != 3) throw py::value_error("values must be (planes, rows, columns)");
    const std::size_t planes = values.shape(0), rows = values.shape(1), columns = values.shape(2);
    std::size_t total = 0;
    for (const auto& [height, width] : shapes)
        total += tiles_in(rows, tiling(rows, columns, height, width).height) * (columns / width);
    const std::size_t pitch = tiles_in(total, kStripBins) * kStripBins, size = rows * columns;
    auto out = recycled<float>({planes, pitch});
    const float* const from = values.data();
    float* const first = out.mutable_data();
    const FieldKernels& kernels = *kernels_named(path).fields;
    in_parallel(planes, out.size(), cores, [&](std::size_t n) {
        float *const room = scratch(2 * size + 2 * columns + 2), *to = first + n * pitch;
        float* const pooled = room + size + 2 + columns;
        for (const auto& [height, width] : shapes) {
            const std::size_t down = tiles_in(rows, height), across = columns / width;
            kernels.pool(from + n * size, {rows, columns, height, width}, 1, room, pooled);
            std::fill_n(pooled - across, across, 0.0f);
            std::fill_n(pooled + down * across, across, 0.0f);
            kernels.neighbour_sums(pooled, down, across, room, to);
            to += down * across;
        }
        std::fill_n(to, pitch - total, 0.0f);
    });
    return out;
}

py::tuple principal(const Singles& matrices, const std::string& path, std::size_t cores) {
    constexpr std::size_t kTilesATask = 512;
    if (matrices.ndim() != 3 || matrices.shape(0) != matrices.shape(1) ||
        std::size_t(matrices.shape(0)) > kMaxElements || matrices.shape(2) % kStripBins) {
        throw py::value_error("matrices must be (elements, elements, whole strips of tiles)");
    }
    const std::size_t size = matrices.shape(0), count = matrices.shape(2);
    Samples vectors = recycled<Sample>({size, count});
    Singles values(count);
    float *const to = reinterpret_cast<float*>(vectors.mutable_data()),
                 *top = values.mutable_data();
    const float* const from = matrices.data();
    const FieldKernels& kernels = *kernels_named(path).fields;
    in_parallel(tiles_in(count, kTilesATask), 2 * matrices.size(), cores, [&](std::size_t task) {
        const std::size_t n = task * kTilesATask;
        kernels.principal(from + n, count, size, std::min(kTilesATask, count - n),
                          {to + 2 * n, 2 * count, 0}, top + n);
    });
    return py::make_tuple(vectors, values);
}

// For a kernel that gives some real values and a matrix for each matrix.
template <auto kKernel>
py::tuple decompose(const Input& matrices, const std::string& path) {
    if (matrices.ndim() != 3 || matrices.shape(1) != matrices.shape(2) ||
        std::size_t(matrices.shape(1)) > kMaxRotated) {
        throw py::value_error("matrices must be (count, size, size), and small");
    }
    const std::size_t count = matrices.shape(0), size = matrices.shape(1);
    Reals values({count, size});
    Output vectors({count, size, size});
    (kernels_named(path).fields->*kKernel)(reinterpret_cast<const double*>(matrices.data()), size,
                                           count, values.mutable_data(),
                                           reinterpret_cast<double*>(vectors.mutable_data()));
    return py::make_tuple(values, vectors);
}

Samples combine_grid(const Strided& x, const Samples& grid, const Singles& rows, std::size_t width,
                     std::size_t offset, const std::string& path, std::size_t cores) {
    const Job job(x, path, cores);
    require_size(rows, job.frames);
    if (grid.ndim() != 3 || !grid.size() || std::size_t(grid.shape(0)) != job.elements ||
        !is_power_of_two(width) || offset + job.bins > width * grid.shape(2)) {
        throw py::value_error("the grid does not cover the bins");
    }
    const Tiling tiles{std::size_t(grid.shape(1)), std::size_t(grid.shape(2)), 0, width};
    const float* const places = rows.data();
    for (std::size_t t = 0; t < job.frames; ++t) {
        if (!(places[t] >= 0 && places[t] <= float(tiles.rows - 1)))
            throw py::value_error("a frame lies outside the grid");
    }
    Samples out = recycled<Sample>({std::size_t(1), job.frames, job.bins});
    const Field w{reinterpret_cast<float*>(const_cast<Sample*>(grid.data())),
                  2 * tiles.rows * tiles.columns, 2 * tiles.columns};
    const Field from = job.vectors(x), to = job.signal(out);
    job.run(tiles_in(job.frames, 4), [&](const Extent& e, std::size_t) {
        float* const room = scratch(2 * job.elements * (2 * job.bins + kStripBins));
        job.kernels.combine(e, from, w, tiles, offset, places, room, to);
    });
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

void bind_tiles(py::module_& module) {
    using namespace py::literals;
    const auto path = "path"_a = "", threads = "threads"_a = 1;
    module.attr("MAX_ROTATED") = kMaxRotated;
    module.def("tile_covariances", covariances, "x"_a, "height"_a, "width"_a,
               "counted"_a = py::none(), path, threads);
    module.def("pool", pool, "values"_a, "height"_a, "width"_a, path);
    module.def("neighbour_sums", neighbour_sums, "values"_a, "shapes"_a, path, threads);
    module.def("principal", principal, "matrices"_a, path, threads);
    module.def("invert", decompose<&FieldKernels::invert>, "matrices"_a, path);
    module.def("eigenvectors", decompose<&FieldKernels::eigenvectors>, "matrices"_a, path);
    module.def("combine_grid", combine_grid, "x"_a, "grid"_a, "rows"_a, "width"_a, "offset"_a, path,
               threads);
    module.def("align_phases", align, "vectors"_a.noconvert(), "confidence"_a, "fallback"_a,
               "before"_a, "pull"_a);
}

}  // namespace rbsdp
