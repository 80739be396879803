// The kernels for each frame and bin, for Python.
#include <algorithm>

#include "bindings/fields/job.hpp"

namespace rbsdp {
namespace {

// A source's response, its power in each bin or its signal, and its first bin.
using Nulls = std::vector<std::tuple<Strided, Singles, std::ptrdiff_t>>;
using Waves = std::vector<std::tuple<Strided, Strided, std::ptrdiff_t>>;

struct Scene {
    Scene(Job& job, const Nulls& nulls) {
        for (const auto& each : nulls) job.cover(std::get<0>(each));
        for (const auto& [response, power, first] : nulls)
            add(job, response, first, power.size()).power = power.data();
        for (const Emitter& each : all) {
            const auto covers = [&](const Emitter& other) {
                return other.first <= each.first && each.first < other.last;
            };
            if (std::size_t(std::count_if(all.begin(), all.end(), covers)) > kMaxNulls)
                throw py::value_error("more than " + std::to_string(kMaxNulls) +
                                      " nulls share a bin");
        }
    }
    Scene(const Job& job, const Waves& waves) {
        for (const auto& [response, signal, first] : waves) {
            const std::size_t bins = signal.shape(2);
            add(job, response, first, bins).signal = job.field(signal, 1, bins);
        }
    }
    operator Emitters() const { return {all.data(), all.size()}; }

    Emitter& add(const Job& job, const Strided& response, std::ptrdiff_t first, std::size_t bins) {
        if (first % std::ptrdiff_t(kStripBins) || bins % kStripBins)
            throw py::value_error("a source must fill whole strips of bins");
        return all.emplace_back(Emitter{job.field(response, job.elements, bins), nullptr, first,
                                        first + std::ptrdiff_t(bins)});
    }
    std::vector<Emitter> all;
};

Samples whiten(const Strided& x, const Nulls& given, const std::string& path, std::size_t cores) {
    Job job(x, path, cores);
    const Scene nulls(job, given);
    Samples out = recycled<Sample>({job.elements, job.frames, job.bins});
    const Field from = job.vectors(x), to = job.vectors(out);
    job.run([&](const Extent& e) { job.kernels.whiten(e, from, nulls, to); });
    return out;
}

py::tuple weights(const Strided& response, const Nulls& given, const std::string& path,
                  std::size_t cores) {
    Job job(response, path, cores);
    const Scene nulls(job, given);
    Samples out = recycled<Sample>({job.elements, job.frames, job.bins});
    auto noise = recycled<float>({job.frames, job.bins});
    const Field from = job.vectors(response), to = job.vectors(out);
    float* const left = noise.mutable_data();
    job.run([&](const Extent& e) { job.kernels.weights(e, from, nulls, to, left); });
    return py::make_tuple(out, noise);
}

py::tuple beam(const Strided& response, const Nulls& given, const Strided& x,
               const std::string& path, std::size_t cores) {
    Job job(x, path, cores);
    const Scene nulls(job, given);
    Samples out = recycled<Sample>({std::size_t(1), job.frames, job.bins});
    auto noise = recycled<float>({job.frames, job.bins});
    const Field h = job.vectors(response), from = job.vectors(x), to = job.signal(out);
    float* const left = noise.mutable_data();
    job.run([&](const Extent& e) { job.kernels.beam(e, h, nulls, from, to, left); });
    return py::make_tuple(out, noise);
}

Samples inner(const Strided& w, const Strided& x, const std::string& path, std::size_t cores) {
    Job job(x, path, cores);
    job.cover(w);
    Samples out = recycled<Sample>({std::size_t(1), job.frames, job.bins});
    const Field left = job.vectors(w), right = job.vectors(x), to = job.signal(out);
    job.run([&](const Extent& e) { job.kernels.inner(e, left, right, to); });
    return out;
}

Samples residual(const Strided& x, const Waves& given, const std::string& path, std::size_t cores) {
    const Job job(x, path, cores);
    const Scene waves(job, given);
    Samples out = recycled<Sample>({job.elements, job.frames, job.bins});
    const Field from = job.vectors(x), to = job.vectors(out);
    job.run([&](const Extent& e) { job.kernels.residual(e, from, waves, to); });
    return out;
}

py::tuple project(const Strided& x, const Strided& instrument, const ConvertedSamples& axes,
                  std::size_t height, const std::string& path, std::size_t cores) {
    const Job job(x, path, cores);
    require_size(axes, job.elements * job.elements);
    if (!height || height % 2) throw py::value_error("a tile must have an even number of frames");
    const std::size_t rows = tiles_in(job.frames, height), strips = job.bins / kStripBins;
    Samples cross = recycled<Sample>({job.elements, tiles_in(job.frames, 2), job.bins / 2});
    Singles energy({rows, job.elements, strips});
    float* const squares = energy.mutable_data();
    std::fill_n(squares, energy.size(), 0.0f);
    const Field from = job.vectors(x), z = job.signal(instrument);
    const Field cells{reinterpret_cast<float*>(cross.mutable_data()),
                      2 * cross.size() / job.elements, job.bins};
    const auto* const turns = reinterpret_cast<const float*>(axes.data());
    job.run(height, [&](const Extent& e, std::size_t row) {
        job.kernels.project(e, from, z, turns, cells, squares + row * job.elements * strips);
    });
    return py::make_tuple(cross, energy);
}

void normalise(const Samples& vectors, const ConvertedSamples& frame_turns,
               const ConvertedSamples& bin_turns, const std::string& path, std::size_t cores) {
    const Job job(vectors, path, cores);
    require_size(frame_turns, job.frames);
    require_size(bin_turns, job.bins);
    const Field field = job.vectors(vectors);
    const auto *const down = reinterpret_cast<const float*>(frame_turns.data()),
                      *const across = reinterpret_cast<const float*>(bin_turns.data());
    job.run([&](const Extent& e) { job.kernels.normalise(e, field, down, across); });
}

Samples transport(const Strided& w, const Strided& h, const Singles& noise, const std::string& path,
                  std::size_t cores) {
    const Job job(w, path, cores);
    require_size(noise, job.frames * job.bins);
    Samples out = recycled<Sample>({std::size_t(1), job.frames, job.bins});
    const Field left = job.vectors(w), right = job.vectors(h), to = job.signal(out);
    const float* const powers = noise.data();
    job.run([&](const Extent& e) { job.kernels.links(e, left, right, powers, to); });
    job.kernels.running_product({1, 0, job.frames, job.bins}, to);
    return out;
}

Singles power(const Strided& x, const std::string& path, std::size_t cores) {
    const Job job(x, path, cores);
    auto out = recycled<float>({job.frames, job.bins});
    float* const to = out.mutable_data();
    const Field from = job.vectors(x);
    job.run([&](const Extent& e) { job.kernels.power(e, from, to); });
    return out;
}

}  // namespace

void bind_beams(py::module_& module) {
    using namespace py::literals;
    const auto path = "path"_a = "", threads = "threads"_a = 1;
    module.attr("STRIP_BINS") = kStripBins;
    module.attr("MAX_NULLS") = kMaxNulls;
    module.def("whiten", whiten, "x"_a, "nulls"_a, path, threads);
    module.def("weights", weights, "response"_a, "nulls"_a, path, threads);
    module.def("beam", beam, "response"_a, "nulls"_a, "x"_a, path, threads);
    module.def("inner", inner, "w"_a, "x"_a, path, threads);
    module.def("power", power, "x"_a, path, threads);
    module.def("residual", residual, "x"_a, "waves"_a, path, threads);
    module.def("project", project, "x"_a, "instrument"_a, "axes"_a, "height"_a, path, threads);
    module.def("normalise", normalise, "vectors"_a.noconvert(), "frame_turns"_a, "bin_turns"_a,
               path, threads);
    module.def("transport", transport, "w"_a, "h"_a, "noise"_a, path, threads);
}

}  // namespace rbsdp
