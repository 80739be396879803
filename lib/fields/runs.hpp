// The passes that serve stations: runs of bins, which begin and end anywhere.
#pragma once

#include "fields/simd.hpp"

namespace rbsdp {
namespace {

// The number of each lane.
Floats lane_numbers() {
    float numbers[kLanes];
    for (std::size_t k = 0; k < kLanes; ++k) numbers[k] = float(k);
    return Floats::load_unaligned(numbers);
}

void tally(const Extent& e, std::size_t first, std::size_t last, const Field& x,
           const Matrices& whiteners, const Tally& known) {
    const std::size_t columns = whiteners.count, width = e.bins / columns;
    with_size(e.elements, [&](auto size) {
        constexpr std::size_t kSize = kRoom<decltype(size)>;
        Z raw[kSize], white[kSize], axis[kSize], sum[kSize];
        for (std::size_t n = first; n < last; n += kLanes) {
            const std::size_t column = n / width;
            const Floats kept(known.kept[column]);
            load_all(known.vectors, size, 0, n, sum);
            const Floats scale = Floats(1.0f) / xsimd::sqrt(energy_of(sum, size));
            for (std::size_t i = 0; i < size; ++i) {
                axis[i] = sum[i] * scale;
                sum[i] = sum[i] * kept;
            }
            Floats power = Floats::load_unaligned(known.power + n) * kept;
            Floats flicker = Floats::load_unaligned(known.flicker + n) * kept;
            Floats latest = Floats::load_unaligned(known.latest + n);
            for (std::size_t t = e.first; t < e.last; ++t) {
                const Floats trust(known.trust[t * columns + column]);
                load_all(x, size, t, n, raw);
                for (std::size_t i = 0; i < size; ++i) {
                    white[i] = zero();
                    for (std::size_t j = 0; j <= i; ++j) {
                        const float* entry =
                            whiteners.data + 2 * ((i * size + j) * columns + column);
                        white[i] = plus_product(white[i], broadcast(entry), raw[j]);
                    }
                }
                const Z signal = dot(axis, white, size);
                const Floats energy = energy_of(white, size) * trust;
                power += energy;
                flicker += xsimd::abs(energy - latest);
                latest = energy;
                for (std::size_t i = 0; i < size; ++i)
                    sum[i] = plus_inner(sum[i] - axis[i] * trust, signal * trust, white[i]);
            }
            power.store_unaligned(known.power + n);
            flicker.store_unaligned(known.flicker + n);
            latest.store_unaligned(known.latest + n);
            for (std::size_t i = 0; i < size; ++i) store(sum[i], place(known.vectors, i, 0, n));
        }
    });
}

void run_covariance(const Extent& e, const Field& x, std::size_t first, std::size_t last,
                    const float* weights, float* out, std::size_t plane) {
    const Floats lanes = lane_numbers();
    with_size(e.elements, [&](auto size) {
        constexpr std::size_t kSize = kRoom<decltype(size)>;
        Z v[kSize], sums[kSize * (kSize + 1) / 2];
        for (std::size_t k = 0; k < size * (size + 1) / 2; ++k) sums[k] = zero();
        for (std::size_t t = e.first; t < e.last; ++t) {
            for (std::size_t n = first / kLanes * kLanes; n < last; n += kLanes) {
                const Floats bins = lanes + Floats(float(n));
                const auto inside = (bins >= Floats(float(first))) & (bins < Floats(float(last)));
                const Floats weight =
                    xsimd::select(inside, Floats(weights[t * plane]), Floats(0.0f));
                load_all(x, size, t, n, v);
                for (std::size_t i = 0, k = 0; i < size; ++i) {
                    const Z weighted = v[i] * weight;
                    for (std::size_t j = i; j < size; ++j, ++k)
                        sums[k] = plus_inner(sums[k], v[j], weighted);
                }
            }
        }
        for (std::size_t i = 0, k = 0; i < size; ++i) {
            for (std::size_t j = i; j < size; ++j, ++k) {
                if (j > i) out[(j * size + i) * plane] = sum_of(sums[k].im);
                out[(i * size + j) * plane] = sum_of(sums[k].re);
            }
        }
    });
}

void inner_by_runs(const Extent& e, const Field& w, const int* edges, const Field& x,
                   const Field& out) {
    const Floats lanes = lane_numbers();
    with_size(e.elements, [&](auto size) {
        Z v[kRoom<decltype(size)>];
        for (std::size_t t = e.first; t < e.last; ++t) {
            const auto weighed = [&](std::size_t run) {
                Z sum = zero();
                for (std::size_t i = 0; i < size; ++i)
                    sum = plus_inner(sum, broadcast(place(w, i, t, run)), v[i]);
                return sum;
            };
            for (std::size_t n = 0, run = 0; n < e.bins; n += kLanes) {
                load_all(x, size, t, n, v);
                while (std::size_t(edges[run + 1]) <= n) ++run;
                Z sum = weighed(run);
                while (std::size_t(edges[run + 1]) < n + kLanes) {
                    const Z next = weighed(++run);
                    const auto is_past = lanes >= Floats(float(std::size_t(edges[run]) - n));
                    sum = {xsimd::select(is_past, next.re, sum.re),
                           xsimd::select(is_past, next.im, sum.im)};
                }
                store(sum, place(out, 0, t, n));
            }
        }
    });
}

}  // namespace
}  // namespace rbsdp
