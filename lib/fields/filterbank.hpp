// Windowed Fourier transforms. FFTW shares its planner, threads and wisdom with the whole process,
// and SciPy's takes several times as long on these sizes.
#pragma once

#include "fields/simd.hpp"

namespace rbsdp {
namespace {

// In place, by decimation in frequency, each lane on its own. The bits of the index are reversed.
void transform_lanes(const Transform& plan, Z* v, std::size_t count) {
    std::size_t size = count;
    for (; size >= 4; size /= 4) {
        const std::size_t quarter = size / 4, step = 2 * plan.size / size;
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
    }
    for (Z* a = v; size == 2 && a < v + count; a += 2) {
        const Z sum = a[0] + a[1];
        a[1] = a[0] - a[1], a[0] = sum;
    }
}

// Bailey's four steps (1990): transform the columns, turn, transpose, and transform the rows.
// get(n) gives a vector of input from sample n on, and put(k, value) takes one of output.
template <class Get, class Put>
void transform(const Transform& plan, Get get, Put put) {
    const std::size_t size = plan.size, rows = size / kLanes;
    Z v[kMaxBins / kLanes];
    alignas(64) float planes[2][2][kMaxBins + kLanes];
    for (std::size_t r = 0; r < rows; ++r) v[r] = get(r * kLanes);
    transform_lanes(plan, v, rows);
    for (std::size_t r = 0; r < rows; ++r) {
        const Z turned = v[plan.reversed[r * kLanes]] * load(plan.turns + 2 * r * kLanes);
        turned.re.store_aligned(planes[0][0] + r * kLanes),
            turned.im.store_aligned(planes[0][1] + r * kLanes);
    }
    // Putting the even values before the odd ones moves one bit of the lane to the top.
    std::size_t side = 0;
    for (std::size_t lanes = kLanes; lanes > 1; lanes /= 2, side ^= 1) {
        for (std::size_t part = 0; part < 2; ++part) {
            float* const to = planes[side ^ 1][part];
            for (std::size_t n = 0; n < size / 2; n += kLanes) {
                const Z sorted = load(planes[side][part] + 2 * n);
                sorted.re.store_aligned(to + n), sorted.im.store_aligned(to + size / 2 + n);
            }
        }
    }
    for (float* plane : planes[side]) Floats(0.0f).store_aligned(plane + size);
    for (std::size_t r = 0; r < rows; r += kLanes) {
        for (std::size_t l = 0; l < kLanes; ++l) {
            v[l] = {Floats::load_unaligned(planes[side][0] + l * rows + r),
                    Floats::load_unaligned(planes[side][1] + l * rows + r)};
        }
        transform_lanes(plan, v, kLanes);
        for (std::size_t l = 0; l < kLanes; ++l) put(l * rows + r, v[plan.reversed[l * rows]]);
    }
}

// With fewer rows than lanes, each vector that is put runs on into the next one's place.
bool spills(const Transform& plan) {
    return plan.size < kLanes * kLanes;
}

void analyse(const Transform& plan, const float* window, const float* samples, float* spectrum) {
    float spare[2 * kLanes * kLanes];
    float* const to = spills(plan) ? spare : spectrum;
    transform(
        plan, [=](std::size_t n) { return load(samples + 2 * n) * load(window + 2 * n).re; },
        [=](std::size_t k, const Z& value) { store(value, to + 2 * k); });
    for (std::size_t k = 0; to == spare && k < 2 * plan.size; ++k) spectrum[k] = spare[k];
}

// With I and Q swapped before and after, the transform is its own inverse.
void synthesise(const Transform& plan, const float* window, const float* spectrum, float* early,
                float* late) {
    float frame[2 * kMaxBins];
    const auto swapped = [](const Z& value) { return Z{value.im, value.re}; };
    transform(
        plan, [&](std::size_t n) { return swapped(load(spectrum + 2 * n)); },
        [&](std::size_t k, const Z& value) { store(swapped(value), frame + 2 * k); });
    const std::size_t half = plan.size;
    for (std::size_t k = 0; k < half; ++k) early[k] += frame[k] * window[k];
    for (std::size_t k = 0; k < half; ++k) late[k] = frame[half + k] * window[half + k];
}

}  // namespace
}  // namespace rbsdp
