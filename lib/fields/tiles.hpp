// Sums over tiles of time and frequency, and weights that are known at the tiles' centres.
#pragma once

#include "fields/simd.hpp"

namespace rbsdp {
namespace {

constexpr std::size_t kRun = 16;

// Adds the products of `count` snapshots to one vector in each plane of `sums`.
template <class Size>
void add_products(const Z (*v)[kRoom<Size>], std::size_t count, Size size, float* sums) {
    constexpr std::size_t kPartners = 4;
    const auto add = [=](const Floats& value, std::size_t i, std::size_t j) {
        float* const to = sums + (i * size + j) * kSpans * kLanes;
        (Floats::load_unaligned(to) + value).store_unaligned(to);
    };
    const std::size_t elements = size;
#pragma GCC unroll 5
    for (std::size_t i = 0; i < elements; ++i) {
        Floats own(0.0f);
        for (std::size_t k = 0; k < count; ++k) own += v[k][i].energy();
        add(own, i, i);
        for (std::size_t j = i + 1; j < size; j += kPartners) {
            Z products[kPartners] = {zero(), zero(), zero(), zero()};
            for (std::size_t k = 0; k < count; ++k) {
                for (std::size_t p = 0; p < kPartners; ++p) {
                    if (j + p < size) products[p] = plus_inner(products[p], v[k][j + p], v[k][i]);
                }
            }
            for (std::size_t p = 0; p < kPartners; ++p) {
                if (j + p < size) add(products[p].re, i, j + p), add(products[p].im, j + p, i);
            }
        }
    }
}

// A few frames at a time, from the first span to the last, so that memory is read in order.
void covariances(const Field& x, std::size_t elements, const Tiling& tiles, std::size_t first,
                 const bool* counted, float* scratch, float* out, std::size_t plane) {
    const std::size_t span = tiles.width > kLanes ? tiles.width : kLanes,
                      across = tiles.columns / span;
    const std::size_t rows = (tiles.rows + tiles.height - 1) / tiles.height;
    const std::size_t spans = least(kSpans, rows * across - first), step = span > kLanes ? 4 : 8;
    for (std::size_t k = 0; k < elements * elements * kSpans * kLanes; ++k) scratch[k] = 0;
    with_size(elements, [=](auto size) {
        Z v[kRun][kRoom<decltype(size)>];
        for (std::size_t down = 0; down < least(tiles.height, tiles.rows); down += step) {
            std::size_t top = first / across * tiles.height, left = first % across * span;
            for (std::size_t s = 0; s < spans; ++s, left += span) {
                if (left == tiles.columns) top += tiles.height, left = 0;
                const std::size_t end = least(top + least(down + step, tiles.height), tiles.rows);
                std::size_t count = 0;
                for (std::size_t t = top + down; t < end; ++t) {
                    for (std::size_t n = left; n < left + span; n += kLanes) {
                        if (counted && !counted[(t * tiles.columns + n) / kStripBins]) continue;
                        if (count == kRun)
                            add_products(v, count, size, scratch + s * kLanes), count = 0;
                        load_all(x, size, t, n, v[count++]);
                    }
                }
                add_products(v, count, size, scratch + s * kLanes);
            }
        }
    });
    const std::size_t each = span / tiles.width;
    const float scale = 1.0f / float(tiles.height * tiles.width);
    std::size_t length = kSpans * kLanes;
    for (; length > kSpans * each; length /= 2)
        fold(scratch, elements * elements * length, scratch);
    for (std::size_t p = 0; p < elements * elements; ++p) {
        for (std::size_t k = 0; k < spans * each; ++k)
            out[p * plane + first * each + k] = scale * scratch[p * length + k];
    }
}

void pool(const float* values, const Tiling& tiles, std::size_t parts, float* scratch, float* out) {
    const std::size_t pitch = tiles.columns * parts;
    std::size_t count = tiles.rows * pitch;
    if (tiles.height > 1 || tiles.width == 1) {
        float* const sums = tiles.width == 1 ? out : scratch;
        count = 0;
        for (std::size_t top = 0; top < tiles.rows; top += tiles.height, count += pitch) {
            float* __restrict const to = sums + count;
            for (std::size_t k = 0; k < pitch; ++k) to[k] = values[top * pitch + k];
            for (std::size_t t = top + 1; t < least(top + tiles.height, tiles.rows); ++t) {
                for (std::size_t k = 0; k < pitch; ++k) to[k] += values[t * pitch + k];
            }
        }
        values = sums;
    }
    for (std::size_t width = tiles.width; width > 1; width /= 2, count /= 2, values = scratch) {
        float* const to = width == 2 ? out : scratch;
        if (parts == 1) fold(values, count, to);
        for (std::size_t k = 0; parts == 2 && k < count / 2; k += 2) {
            const float re = values[2 * k] + values[2 * k + 2],
                        im = values[2 * k + 1] + values[2 * k + 3];
            to[k] = re, to[k + 1] = im;
        }
    }
}

// The rows run on into one another, as they may be shorter than a vector. Their ends are redone.
void neighbour_sums(const float* values, std::size_t rows, std::size_t columns, float* scratch,
                    float* __restrict out) {
    const std::size_t count = rows * columns;
    const float *above = values - columns, *below = values + columns;
    float* __restrict const tall = scratch + 1;
    scratch[0] = tall[count] = 0;
    for (std::size_t k = 0; k < count; ++k) tall[k] = above[k] + 2 * values[k] + below[k];
    for (std::size_t k = 0; k < count; ++k) out[k] = scratch[k] + 2 * tall[k] + tall[k + 1];
    for (std::size_t k = 0, last = columns - 1; k < count; k += columns, last += columns) {
        out[k] = 2 * tall[k] + (last > k ? tall[k + 1] : 0);
        if (last > k) out[last] = 2 * tall[last] + tall[last - 1];
    }
}

// One element's row of the grid at each of `bins`: all the real parts, then the imaginary ones.
void spread(const float* row, const Tiling& tiles, std::size_t offset, std::size_t bins,
            float* __restrict to) {
    const std::size_t width = tiles.width, last = tiles.columns - 1;
    const int shift = __builtin_ctzl(width);
    const float slope = 1.0f / float(width);
    if (width == 1) {
        for (std::size_t n = 0; n < bins; n += kLanes) {
            const Z w = load(row + 2 * (n + offset));
            w.re.store_unaligned(to + n), w.im.store_unaligned(to + bins + n);
        }
        return;
    }
    float lanes[kLanes];
    for (std::size_t k = 0; k < kLanes; ++k) lanes[k] = float(k) * slope;
    const Floats ramp = Floats::load_unaligned(lanes);
    // A vector may run past the next centre, and is then overwritten from there on.
    for (std::size_t part = 0; part < 2; ++part) {
        for (std::size_t n = 0; n < bins;) {
            const std::size_t from_centre = n + offset + width / 2, next = from_centre >> shift;
            const std::size_t past = from_centre & (width - 1);
            const float a = row[2 * least(next ? next - 1 : 0, last) + part];
            const Floats rise(row[2 * least(next, last) + part] - a);
            xsimd::fma(ramp + Floats((float(past) + 0.5f) * slope), rise, Floats(a))
                .store_unaligned(to + part * bins + n);
            n += least(kLanes, width - past);
        }
    }
}

void combine(const Extent& e, const Field& x, const Field& grid, const Tiling& tiles,
             std::size_t offset, const float* rows, float* scratch, const Field& out) {
    const std::size_t pitch = 2 * e.bins + kStripBins;
    std::size_t held[2] = {tiles.rows, tiles.rows};
    const auto spread_row = [&](std::size_t row) {
        float* const to = scratch + row % 2 * e.elements * pitch;
        for (std::size_t i = 0; held[row % 2] != row && i < e.elements; ++i)
            spread(place(grid, i, row, 0), tiles, offset, e.bins, to + i * pitch);
        held[row % 2] = row;
        return to;
    };
    for (std::size_t t = e.first; t < e.last; ++t) {
        const std::size_t row = std::size_t(rows[t]);
        const float *upper = spread_row(row), *lower = spread_row(row + (rows[t] > float(row)));
        const Floats share(rows[t] - float(row));
        const auto between = [=](std::size_t k) {
            const Floats a = Floats::load_unaligned(upper + k);
            return xsimd::fma(share, Floats::load_unaligned(lower + k) - a, a);
        };
        for (std::size_t n = 0; n < e.bins; n += kLanes) {
            Z sum = zero();
            Floats length(kTiny);
            for (std::size_t i = 0; i < e.elements; ++i) {
                const Z w{between(i * pitch + n), between(i * pitch + e.bins + n)};
                sum = plus_inner(sum, w, load(place(x, i, t, n)));
                length = plus_energy(length, w);
            }
            store(sum * (Floats(1.0f) / xsimd::sqrt(length)), place(out, 0, t, n));
        }
    }
}

}  // namespace
}  // namespace rbsdp
