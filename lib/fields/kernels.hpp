// Loops over time and frequency for the wideband engine, one set for each instruction set.
// core/wideband/estimate/fields.py gives each one's formula.
#pragma once

#include <cstddef>

namespace rbsdp {

constexpr std::size_t kMaxElements = 64, kMaxNulls = 16;
// Bins come in strips of this many, which is a whole number of vectors on every processor.
constexpr std::size_t kStripBins = 16;

// Complex (elements, frames, bins), with the bins adjacent. The strides count floats, and that of
// the frames is 0 where one frame stands for all.
struct Field {
    float* data;
    std::size_t element_stride, frame_stride;
};

// The frames that a call works on, and the size of its fields.
struct Extent {
    std::size_t elements, first, last, bins;
};

// An interferer with this response and this power a bin, from bin `first` to before bin `last`.
// Both arrays start at `first`.
struct Null {
    Field response;
    const float* power;
    std::ptrdiff_t first, last;
};

// A plane of tiles, to be summed in groups of `height` by `width`, which is 1 or even.
struct Pooling {
    std::size_t rows, columns, height, width;
};

struct FieldKernels {
    void (*whiten)(const Extent&, const Field& x, const Null* nulls, std::size_t count,
                   const Field& out);
    // `noise` is real, (frames, bins).
    void (*weights)(const Extent&, const Field& response, const Null* nulls, std::size_t count,
                    const Field& out, float* noise);
    void (*inner)(const Extent&, const Field& w, const Field& x, const Field& out);
    void (*subtract)(const Extent&, const Field& x, const Field& response, const Field& signal,
                     const Field& out);
    // `axes` is complex (elements, elements), with a row for each axis. Pairs of frames and of
    // bins are summed into `cross`, and the frames of the extent into `energy`, (elements, strips).
    void (*project)(const Extent&, const Field& x, const Field& response, const Field& signal,
                    const Field& instrument, const float* axes, const Field& cross, float* energy);
    // One row of tiles, each `width` bins wide. Plane i * elements + j of `out` has the real part
    // for i <= j, and plane j * elements + i the imaginary part for i < j.
    void (*covariances)(const Extent&, const Field& x, std::size_t width, float scale, float* out,
                        std::size_t plane);
    // Each group plus its neighbours, weighed by 1, 2, 1 along both axes.
    void (*neighbour_sums)(const float* tiles, const Pooling&, float* pooled, float* out);
    // Of `count` such matrices, a multiple of kStripBins.
    void (*principal)(const float* matrices, std::size_t plane, std::size_t elements,
                      std::size_t count, const Field& vectors, float* values);
    // Frame t gets the unit vector between two rows of `grid`, at t = `rows[t]` rows.
    void (*combine)(const Extent&, const Field& x, const Field& grid, const float* rows,
                    const Field& out);
};

}  // namespace rbsdp
