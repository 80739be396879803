// Windowed Fourier transforms. FFTW shares its planner, threads and wisdom with the whole process,
// and SciPy's takes several times as long on these sizes.
#pragma once

#include "fields/simd.hpp"

namespace rbsdp {
namespace {

// In place, by decimation in frequency, each lane on its own. The bits of the index are reversed.
void transform_lanes(const Transform& plan, Z* v, std::size_t count) {
    // So many vectors stay in the nearest cache through all their passes.
    constexpr std::size_t kCached = 64;
    std::size_t size = count;
    for (; size >= 4; size /= 4) {
        const std::size_t quarter = size / 4, step = 2 * plan.side / size;
        for (std::size_t k = 0; k < quarter; ++k) {
            const Z once = broadcast(plan.roots + k * step),
                    twice = broadcast(plan.roots + 2 * k * step);
            const Z thrice = broadcast(plan.roots + 3 * k * step);
            for (Z* a = v + k; a < v + count; a += size) {
                Z *b = a + quarter, *c = b + quarter, *d = c + quarter;
                const Z even = *a + *c, odd = *b + *d, apart = *a - *c;
                const Z across{b->im - d->im, d->re - b->re};
                *a = even + odd;
                if (k) {
                    *b = (even - odd) * twice, *c = (apart + across) * once,
                    *d = (apart - across) * thrice;
                } else {
                    *b = even - odd, *c = apart + across, *d = apart - across;
                }
            }
        }
        if (count > kCached) {
            for (Z* a = v; a < v + count; a += quarter) transform_lanes(plan, a, quarter);
            return;
        }
    }
    for (Z* a = v; size == 2 && a < v + count; a += 2) {
        const Z sum = a[0] + a[1];
        a[1] = a[0] - a[1], a[0] = sum;
    }
}

// Turns `rows` vectors in each of the first two planes into kLanes runs of `rows` values in `to`.
// Putting the even values before the odd ones moves one bit of the lane to the top.
void transpose(float (*planes)[kMaxSide * kLanes], std::size_t rows, float* const* to) {
    const std::size_t half = rows * kLanes / 2;
    for (std::size_t lanes = kLanes, side = 0; lanes > 1; lanes /= 2, side ^= 2) {
        for (std::size_t part = 0; part < 2; ++part) {
            float* const into = lanes == 2 ? to[part] : planes[(side ^ 2) + part];
            for (std::size_t n = 0; n < half; n += kLanes) {
                const Z sorted = load(planes[side + part] + 2 * n);
                sorted.re.store_unaligned(into + n);
                sorted.im.store_unaligned(into + half + n);
            }
        }
    }
}

// Bailey's four steps (1990): transform the columns, turn, transpose, and transform the rows. Each
// is done on one vector's width at a time, which stays in the cache.
// get(n) gives a vector of input from sample n on, and put(k, value) takes one of output.
template <class Get, class Put>
void transform(const Transform& plan, float* scratch, Get get, Put put) {
    const std::size_t rows = plan.rows, columns = plan.size / rows;
    // The gaps keep a column's values from falling on one set of the cache.
    const std::size_t pitch = rows * kLanes + kStripBins;
    float *const real = scratch, *const imaginary = scratch + columns / kLanes * pitch;
    Z v[kMaxSide];
    alignas(64) float planes[4][kMaxSide * kLanes];
    for (std::size_t c = 0; c < columns; c += kLanes) {
        for (std::size_t r = 0; r < rows; ++r) v[r] = get(r * columns + c);
        transform_lanes(plan, v, rows);
        for (std::size_t r = 0, step = plan.side / rows; r < rows; ++r) {
            Z turn = load(plan.turns + 2 * r * kLanes);
            if (c) turn = turn * broadcast(plan.leaps + 2 * (c / kLanes * rows + r));
            const Z turned = v[plan.reversed[r * step]] * turn;
            turned.re.store_aligned(planes[0] + r * kLanes);
            turned.im.store_aligned(planes[1] + r * kLanes);
        }
        float* const to[] = {real + c / kLanes * pitch, imaginary + c / kLanes * pitch};
        transpose(planes, rows, to);
        for (float* each : to) Floats(0.0f).store_unaligned(each + rows * kLanes);
    }
    for (std::size_t r = 0; r < rows; r += kLanes) {
        for (std::size_t c = 0; c < columns; ++c) {
            const std::size_t at = c / kLanes * pitch + c % kLanes * rows + r;
            v[c] = {Floats::load_unaligned(real + at), Floats::load_unaligned(imaginary + at)};
        }
        transform_lanes(plan, v, columns);
        for (std::size_t c = 0, step = plan.side / columns; c < columns; ++c)
            put(c * rows + r, v[plan.reversed[c * step]]);
    }
}

// With fewer rows than lanes, each vector that is put runs on into the next one's place.
bool spills(const Transform& plan) {
    return plan.rows < kLanes;
}

void analyse(const Transform& plan, const float* window, const float* samples, float* scratch,
             float* spectrum) {
    float spare[2 * kLanes * kLanes];
    float* const to = spills(plan) ? spare : spectrum;
    transform(
        plan, scratch,
        [=](std::size_t n) { return load(samples + 2 * n) * Floats::load_unaligned(window + n); },
        [=](std::size_t k, const Z& value) { store(value, to + 2 * k); });
    for (std::size_t k = 0; to == spare && k < 2 * plan.size; ++k) spectrum[k] = spare[k];
}

// With I and Q swapped before and after, the transform is its own inverse.
Z swapped(const Z& value) {
    return {value.im, value.re};
}

void synthesise(const Transform& plan, const float* window, const float* spectrum, float* scratch,
                float* early, float* late) {
    const std::size_t half = plan.size / 2;
    const auto get = [=](std::size_t n) { return swapped(load(spectrum + 2 * n)); };
    const auto put = [=](std::size_t k, const Z& value) {
        const Z tapered = swapped(value) * Floats::load_unaligned(window + k);
        if (k < half) {
            store(load(early + 2 * k) + tapered, early + 2 * k);
        } else {
            store(tapered, late + 2 * (k - half));
        }
    };
    if (!spills(plan)) return transform(plan, scratch, get, put);
    float spare[2 * kLanes * kLanes];
    transform(plan, scratch, get,
              [&](std::size_t k, const Z& value) { store(value, spare + 2 * k); });
    for (std::size_t k = 0; k < plan.size; k += kLanes) put(k, load(spare + 2 * k));
}

// The row must be so long that it does not spill.
void transform_row(const Transform& plan, const float* weights, const float* row, bool inverse,
                   float* scratch, float* out) {
    const Floats scale = Floats(1.0f) / xsimd::sqrt(Floats(float(plan.size)));
    const auto turned = [=](const Z& value) { return inverse ? swapped(value) : value; };
    const auto get = [=](std::size_t n) {
        return turned(load(row + 2 * n)) * (Floats::load_unaligned(weights + n) * scale);
    };
    transform(plan, scratch, get,
              [=](std::size_t k, const Z& value) { store(turned(value), out + 2 * k); });
}

}  // namespace
}  // namespace rbsdp
