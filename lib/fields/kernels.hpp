// Loops over time and frequency for the wideband engine, one set for each instruction set.
// core/wideband/grid/fields.py gives each one's formula.
#pragma once

#include <cstddef>

namespace rbsdp {

constexpr std::size_t kMaxElements = 64, kMaxNulls = 128, kMaxBins = 1 << 19;
// A transform is cut into rows and columns of up to this many values.
constexpr std::size_t kMaxSide = 1024;
// Bins come in strips of this many, which is a whole number of vectors on every processor.
constexpr std::size_t kStripBins = 16;
// Beyond this size, LAPACK finds eigenvectors sooner than rotations do.
constexpr std::size_t kMaxRotated = 12;
// Covariances are summed for this many spans of bins at a time.
constexpr std::size_t kSpans = 32;

// Complex (elements, frames, bins), with the bins adjacent. The strides count floats. That of the
// frames is 0 where one frame stands for all, and the mask repeats a strip that stands for all.
struct Field {
    float* data;
    std::size_t element_stride, frame_stride, bin_mask = ~std::size_t(0);
};

// The frames that a call works on, and the size of its fields.
struct Extent {
    std::size_t elements, first, last, bins;
};

// A source from bin `first` to before bin `last`, where its arrays start. A null has its `power` in
// each bin, and a wave has its `signal`.
struct Emitter {
    Field response;
    const float* power;
    std::ptrdiff_t first, last;
    Field signal = {};
};

struct Emitters {
    const Emitter* data;
    std::size_t count;

    const Emitter* begin() const { return data; }
    const Emitter* end() const { return data + count; }
};

// A plane of values, in tiles of `height` by `width`. The width is a power of two.
struct Tiling {
    std::size_t rows, columns, height, width;
};

// For frames of `size` samples, seen as `rows` of whole vectors. `side` is the longer side.
struct Transform {
    std::size_t size, rows, side;
    const float* roots;   // exp(-2 pi j k / side), for each k
    const float* turns;   // exp(-2 pi j row column / size), for each row of the first vector
    const float* leaps;   // the same for the first column of each vector, vector after vector
    const int* reversed;  // each index below `side`, with its bits reversed
};

// `count` small matrices, with a plane for each entry. A packed one is Hermitian: plane
// i * size + j has the real part for i <= j, and plane j * size + i the imaginary part for i < j.
// The others are complex.
struct Matrices {
    const float* data;
    std::size_t size, count;
};

// What is remembered of each bin. `kept` and `trust` have a value for each of the whitener's
// columns, and `trust` has a row of them for each frame.
struct Tally {
    const float *kept, *trust;
    float *power, *flicker, *latest;
    Field vectors;
};

struct FieldKernels {
    void (*whiten)(const Extent&, const Field& x, const Emitters& nulls, const Field& out);
    // `noise` is real, (frames, bins).
    void (*weights)(const Extent&, const Field& response, const Emitters& nulls, const Field& out,
                    float* noise);
    void (*beam)(const Extent&, const Field& response, const Emitters& nulls, const Field& x,
                 const Field& out, float* noise);
    void (*inner)(const Extent&, const Field& w, const Field& x, const Field& out);
    void (*power)(const Extent&, const Field& x, float* out);
    void (*residual)(const Extent&, const Field& x, const Emitters& waves, const Field& out);
    // `axes` is complex (elements, elements), with a row for each axis. Pairs of frames and of
    // bins are summed into `cross`, and the frames of the extent into `energy`, (elements, strips).
    void (*project)(const Extent&, const Field& x, const Field& instrument, const float* axes,
                    const Field& cross, float* energy);
    // In place. There is a complex turn for each frame, and one for each bin.
    void (*normalise)(const Extent&, const Field& vectors, const float* frame_turns,
                      const float* bin_turns);
    // Each frame's gain against the frame before it, or 1 for frame 0.
    void (*links)(const Extent&, const Field& w, const Field& h, const float* noise,
                  const Field& out);
    void (*running_product)(const Extent&, const Field& gains);
    // A span is a tile's bins, or a vector's if that is wider. This does kSpans of them from
    // `first`, counted along the rows. Plane i * elements + j of `out` has the real part for
    // i <= j, and plane j * elements + i the imaginary part for i < j. `counted`, if not null, has
    // a flag for each frame and strip. `scratch` has room for kSpans vectors in each plane.
    void (*covariances)(const Field& x, std::size_t elements, const Tiling&, std::size_t first,
                        const bool* counted, float* scratch, float* out, std::size_t plane);
    // Each value has this many `parts`. `scratch` has room for a value a column and row of tiles.
    void (*pool)(const float* values, const Tiling&, std::size_t parts, float* scratch, float* out);
    // Each value plus its neighbours, weighed by 1, 2, 1 along both axes. `values` has a row of
    // zeros before and after it, and `scratch` has room for it and two more.
    void (*neighbour_sums)(const float* values, std::size_t rows, std::size_t columns,
                           float* scratch, float* out);
    // Frame t gets the unit vector that lies `rows[t]` rows down a grid of tiles `width` bins wide,
    // whose first column starts `offset` bins before x. `scratch` has room for two frames of x,
    // each a strip wider.
    void (*combine)(const Extent&, const Field& x, const Field& grid, const Tiling& tiles,
                    std::size_t offset, const float* rows, float* scratch, const Field& out);
    // Of `count` packed matrices, a multiple of kStripBins.
    void (*principal)(const float* matrices, std::size_t plane, std::size_t elements,
                      std::size_t count, const Field& vectors, float* values);
    // Of complex (count, size, size), in rising order.
    void (*eigenvectors)(const double* matrices, std::size_t size, std::size_t count,
                         double* values, double* vectors);
    // Of such matrices that are positive. The product of the `pivots` is the determinant.
    void (*invert)(const double* matrices, std::size_t size, std::size_t count, double* pivots,
                   double* inverses);
    // One frame. The window has a value for each sample, and `scratch` room for two frames.
    void (*analyse)(const Transform&, const float* window, const float* samples, float* scratch,
                    float* spectrum);
    // Adds one frame's first half to `early`, and writes its second to `late`.
    void (*synthesise)(const Transform&, const float* window, const float* spectrum, float* scratch,
                       float* early, float* late);
    // One row times its real weights, forward or back, with its energy kept.
    void (*transform_row)(const Transform&, const float* weights, const float* row, bool inverse,
                          float* scratch, float* out);
    // Of packed matrices. `whiteners` and the packed `inverses` may be null.
    void (*factor)(const Matrices& packed, float* pivots, float* whiteners, float* inverses);
    void (*congruence)(const Matrices& by, const float* packed, float* out);
    // Each matrix, or its adjoint, serves one bin, or else whole strips of them.
    void (*multiply)(const Extent&, const Matrices& by, bool adjoint, const Field& x,
                     const Field& out);
    // The bins from `first` to before `last`, in all the frames of the extent.
    void (*tally)(const Extent&, std::size_t first, std::size_t last, const Field& x,
                  const Matrices& whiteners, const Tally&);
    // One packed sum, whose planes are `plane` apart, as are the frames' `weights`.
    void (*run_covariance)(const Extent&, const Field& x, std::size_t first, std::size_t last,
                           const float* weights, float* out, std::size_t plane);
    // Column p of `w` serves the bins from edges[p] to before edges[p + 1].
    void (*inner_by_runs)(const Extent&, const Field& w, const int* edges, const Field& x,
                          const Field& out);
};

}  // namespace rbsdp
