// What the bindings of the kernels over time and frequency share. No result depends on the number
// of threads.
#pragma once

#include <algorithm>

#include "bindings/samples.hpp"
#include "parallel.hpp"

namespace rbsdp {

using Strided = py::array_t<Sample, py::array::forcecast>;
using Singles = py::array_t<float, py::array::c_style | py::array::forcecast>;

inline bool is_power_of_two(std::size_t value) {
    return value && !(value & (value - 1));
}
inline std::size_t tiles_in(std::size_t count, std::size_t size) {
    return (count + size - 1) / size;
}

// A vector that straddles two lines of the cache takes twice as long to load.
constexpr std::size_t kLineBytes = 64;

template <class Value>
Value* at_a_line(void* memory) {
    const auto address = reinterpret_cast<std::uintptr_t>(memory);
    return reinterpret_cast<Value*>(tiles_in(address, kLineBytes) * kLineBytes);
}

// Room for this many floats, which the calling thread keeps for its next call.
inline float* scratch(std::size_t count) {
    thread_local std::vector<float> room;
    if (room.size() < count + kLineBytes) room.resize(count + kLineBytes);
    return at_a_line<float>(room.data());
}

// An array whose memory is used again once Python drops it. The allocator would give a field's
// pages back to the system, and take longer to get them again than a kernel takes to fill them.
template <class Value>
py::array_t<Value, py::array::c_style> recycled(std::initializer_list<std::size_t> shape) {
    static constexpr std::size_t kLeastBytes = 1 << 18, kKept = 16, kKeptFields = 3,
                                 kKeptBytes = 1 << 25;
    struct Memory {
        std::size_t bytes;
        std::unique_ptr<char[]> data;
    };
    static auto& spare = *new std::deque<std::unique_ptr<Memory>>;  // the GIL guards it
    std::size_t bytes = sizeof(Value);
    for (const std::size_t each : shape) bytes *= each;
    const std::vector<std::size_t> sizes(shape);
    if (bytes < kLeastBytes) return py::array_t<Value, py::array::c_style>(sizes);
    const auto fits = std::find_if(spare.begin(), spare.end(), [&](const auto& each) {
        return bytes <= each->bytes && each->bytes < bytes + bytes / 4;
    });
    Memory* const memory =
        fits == spare.end()
            ? new Memory{bytes, std::unique_ptr<char[]>(new char[bytes + kLineBytes])}
            : fits->release();
    if (fits != spare.end()) spare.erase(fits);
    const py::capsule owner(memory, [](void* dropped) {
        spare.emplace_front(static_cast<Memory*>(dropped));
        std::size_t total = 0, count = 0, most = kKeptBytes;
        for (const auto& each : spare) most = std::max(most, kKeptFields * each->bytes);
        while (count < std::min(spare.size(), kKept) && (total += spare[count]->bytes) <= most)
            ++count;
        spare.resize(count);
    });
    return py::array_t<Value, py::array::c_style>(sizes, at_a_line<Value>(memory->data.get()),
                                                  owner);
}

// Calls task(index) for each index below `count`, without the GIL. Together they pass over about
// this many `values`.
template <class Task>
void in_parallel(std::size_t count, std::size_t values, std::size_t cores, Task task) {
    const py::gil_scoped_release released;
    share(count, threads_for(values, cores), [&](std::size_t n, std::size_t) { task(n); });
}

inline Matrices matrices(const py::array& array) {
    if (array.ndim() != 3 || array.shape(0) != array.shape(1) || !array.shape(0) ||
        std::size_t(array.shape(0)) > kMaxElements) {
        throw py::value_error("matrices must be (elements, elements, count)");
    }
    return {static_cast<const float*>(array.data()), std::size_t(array.shape(0)),
            std::size_t(array.shape(2))};
}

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
            (size(2) != width && (size(2) != kStripBins || width % kStripBins)) ||
            array.strides(0) < 0 || array.strides(1) < 0 ||
            (size(2) > 1 && array.strides(2) != 2 * kFloat)) {
            throw py::value_error("the fields differ in shape, or their bins are not adjacent");
        }
        return {static_cast<float*>(const_cast<void*>(array.data())),
                std::size_t(array.strides(0) / kFloat),
                size(1) == 1 ? 0 : std::size_t(array.strides(1) / kFloat),
                size(2) == width ? ~std::size_t(0) : kStripBins - 1};
    }
    Field vectors(const py::array& array) const { return field(array, elements, bins); }
    Field signal(const py::array& array) const { return field(array, 1, bins); }

    // The job takes on its number of frames, if it had one frame.
    void cover(const py::array& array) {
        if (frames == 1 && array.ndim() == 3 && array.size()) frames = array.shape(1);
    }

    // Calls work(extent, number) for each run of `step` frames.
    template <class Work>
    void run(std::size_t step, Work work) const {
        in_parallel(tiles_in(frames, step), elements * frames * bins, threads, [&](std::size_t n) {
            work(Extent{elements, n * step, std::min((n + 1) * step, frames), bins}, n);
        });
    }
    template <class Work>
    void run(Work work) const {
        constexpr std::size_t kBinsATask = 8192;
        run(tiles_in(kBinsATask, bins), [&](const Extent& extent, std::size_t) { work(extent); });
    }

    const FieldKernels& kernels;
    std::size_t threads, elements, frames, bins;
};

}  // namespace rbsdp
