// Compiled once for each instruction set, with RBSDP_PATH as its name and RBSDP_ARCH as its type.
// Samples stay interleaved throughout: sorting them into real and imaginary rows costs as much as
// the arithmetic.
#include "stream/kernels.hpp"

#include <cfloat>
#include <cstring>
#include <xsimd/xsimd.hpp>

namespace rbsdp {
namespace {

using Floats = xsimd::batch<float, RBSDP_ARCH>;
constexpr std::size_t kLanes = Floats::size;
static_assert(kLanes <= kMaxLanes);

constexpr float kAlternating[kMaxLanes] = {1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1};

// Exchanges each real part with its imaginary part. xsimd has only a slower, general shuffle.
template <class Batch>
Batch swapped(const Batch& x) {
#if defined(__aarch64__)
    return vrev64q_f32(x);
#else
    if constexpr (Batch::size == 16) {
        return _mm512_shuffle_ps(x, x, 0xb1);
    } else if constexpr (Batch::size == 8) {
        return _mm256_shuffle_ps(x, x, 0xb1);
    } else {
        return _mm_shuffle_ps(x, x, 0xb1);
    }
#endif
}

// The sum of x conj(y). Its real part is the sum of `real`'s lanes; its imaginary part is the even
// lanes of `imag` less the odd ones.
struct Product {
    // In braces, xsimd would take the zero as a list of lanes, and leave the rest unset.
    Floats real = Floats(0.0f), imag = Floats(0.0f);

    void add(const Floats& x, const Floats& y) {
        real = xsimd::fma(x, y, real);
        imag = xsimd::fma(swapped(x), y, imag);
    }
};

constexpr std::size_t kLineFloats = 16;

// Asks for a cache line early. The place need not exist.
void prefetch(const float* place) {
    __builtin_prefetch(place, 0, 2);
}

void correlate(const float* const* rows, const float* const* next, std::size_t channels,
               std::size_t count, float* sums) {
    // Memory delivers a few lines of the next rows during each loop below.
    const std::size_t loops = channels / 2 * (channels / 2 + 1) / 2;
    const std::size_t lines_a_loop = (2 * count / kLineFloats * channels + loops - 1) / loops;
    std::size_t next_row = next ? 0 : channels, next_float = 0;
    const auto fetch_some = [&] {
        for (std::size_t k = 0; k < lines_a_loop && next_row < channels; ++k) {
            prefetch(next[next_row] + next_float);
            if ((next_float += kLineFloats) >= 2 * count) next_float = 0, ++next_row;
        }
    };
    const Floats signs = Floats::load_unaligned(kAlternating);
    const auto load = [=](std::size_t i, std::size_t n) {
        return Floats::load_unaligned(rows[i] + n);
    };
    const auto add = [=](std::size_t i, std::size_t j, const Floats& value) {
        float* sum = sums + (i * channels + j) * kLanes;
        (Floats::load_aligned(sum) + value).store_aligned(sum);
    };
    const auto add_pair = [=](std::size_t i, std::size_t j, const Product& value) {
        add(i, j, value.real);
        add(j, i, value.imag * signs);
    };
    // Two channels against two keep eight sums going, so that no multiply-add waits for another.
    for (std::size_t i = 0; i < channels; i += 2) {
        fetch_some();
        Product aa[2], bb[2], ab[2];
        for (std::size_t n = 0; n < 2 * count; n += 2 * kLanes) {
            for (std::size_t k = 0; k < 2; ++k) {
                const Floats a = load(i, n + k * kLanes), b = load(i + 1, n + k * kLanes);
                aa[k].add(a, a), bb[k].add(b, b), ab[k].add(a, b);
            }
        }
        add(i, i, aa[0].real + aa[1].real);
        add(i + 1, i + 1, bb[0].real + bb[1].real);
        add_pair(i, i + 1, {ab[0].real + ab[1].real, ab[0].imag + ab[1].imag});
        for (std::size_t j = i + 2; j < channels; j += 2) {
            fetch_some();
            Product ac, ad, bc, bd;
            for (std::size_t n = 0; n < 2 * count; n += kLanes) {
                const Floats a = load(i, n), b = load(i + 1, n), c = load(j, n), d = load(j + 1, n);
                ac.add(a, c), ad.add(a, d), bc.add(b, c), bd.add(b, d);
            }
            add_pair(i, j, ac);
            add_pair(i, j + 1, ad);
            add_pair(i + 1, j, bc);
            add_pair(i + 1, j + 1, bd);
        }
    }
}

void drain(float* sums, std::size_t count, double* totals) {
    for (std::size_t k = 0; k < count; ++k, sums += kLanes) {
        double quarter[4] = {};
        for (std::size_t lane = 0; lane < kLanes; ++lane) quarter[lane % 4] += sums[lane];
        totals[k] += (quarter[0] + quarter[2]) + (quarter[1] + quarter[3]);
        Floats(0.0f).store_aligned(sums);
    }
}

constexpr std::size_t kFloatsAStep = kVectorsAStep * kLanes;

// `row(i)` points to kFloatsAStep floats of channel i. Channels before `from` are already in `out`.
template <class Row>
void combine_step(std::size_t from, std::size_t to, bool last, const float* weights, Row row,
                  float* out) {
    Product y[kVectorsAStep];
    for (std::size_t k = 0; from && k < kVectorsAStep; ++k)
        y[k].real = Floats::load_unaligned(out + k * kLanes);
    for (std::size_t i = from; i < to; ++i) {
        const Floats real(weights[2 * i]), imag(weights[2 * i + 1]);
        const float* samples = row(i);
        for (std::size_t k = 0; k < kVectorsAStep; ++k) {
            const Floats x = Floats::load_unaligned(samples + k * kLanes);
            y[k].real = xsimd::fma(real, x, y[k].real);
            y[k].imag = xsimd::fma(imag, x, y[k].imag);
        }
    }
    for (std::size_t k = 0; k < kVectorsAStep; ++k) {
        const Floats sum =
            xsimd::fma(swapped(y[k].imag), Floats::load_unaligned(kAlternating), y[k].real);
        const auto finite = xsimd::abs(sum) + swapped(xsimd::abs(sum)) <= Floats(FLT_MAX);
        (last ? xsimd::select(finite, sum, Floats(0.0f)) : sum).store_unaligned(out + k * kLanes);
    }
}

void combine(const float* const* inputs, std::size_t channels, std::size_t first, std::size_t count,
             const float* weights, float* out) {
    // The processor reads ahead in only so many rows, so groups of them take turns along a stretch.
    constexpr std::size_t kRowsAtOnce = 8, kStretch = 4096;
    const auto each_group = [=](auto work) {
        for (std::size_t from = 0; from < channels; from += kRowsAtOnce)
            work(from, channels - from < kRowsAtOnce ? channels : from + kRowsAtOnce);
    };
    const std::size_t end = 2 * count / kFloatsAStep * kFloatsAStep;
    for (std::size_t start = 0; start < end; start += kStretch) {
        each_group([=](std::size_t from, std::size_t to) {
            for (std::size_t n = start; n < end && n < start + kStretch; n += kFloatsAStep) {
                const auto whole = [=](std::size_t i) { return inputs[i] + 2 * first + n; };
                combine_step(from, to, to == channels, weights, whole, out + n);
            }
        });
    }
    if (end == 2 * count) return;
    // The last few samples go through the same arithmetic as the rest, so that a result does not
    // depend on where the stream was cut.
    float padded[kFloatsAStep] = {}, tail[kFloatsAStep];
    const std::size_t bytes = (2 * count - end) * sizeof(float);
    const auto part = [&](std::size_t i) {
        return static_cast<const float*>(std::memcpy(padded, inputs[i] + 2 * first + end, bytes));
    };
    each_group([&](std::size_t from, std::size_t to) {
        combine_step(from, to, to == channels, weights, part, tail);
    });
    std::memcpy(out + end, tail, bytes);
}

}  // namespace

#define RBSDP_QUOTE(name) #name
#define RBSDP_NAME(name) RBSDP_QUOTE(name)

namespace RBSDP_PATH {
extern const FieldKernels field_kernels;
extern const Kernels kernels{RBSDP_NAME(RBSDP_PATH), kLanes, correlate, drain, combine,
                             &field_kernels};
}  // namespace RBSDP_PATH

}  // namespace rbsdp
