// Compiled once for each instruction set, with RBSDP_PATH as its name and RBSDP_ARCH as its type.
#include "stream/kernels.hpp"

#include <cfloat>
#include <complex>
#include <cstring>
#include <xsimd/xsimd.hpp>

namespace rbsdp {
namespace {

using Floats = xsimd::batch<float, RBSDP_ARCH>;
using Samples = xsimd::batch<std::complex<float>, RBSDP_ARCH>;
constexpr std::size_t kLanes = Floats::size;
static_assert(kLanes <= kMaxLanes);

Samples load_samples(const float* from) {
    return Samples::load_unaligned(reinterpret_cast<const std::complex<float>*>(from));
}

// The last few samples go through the same vector arithmetic as the rest, so that a result does
// not depend on where the stream was cut.
Samples load_tail(const float* from, std::size_t count) {
    float padded[2 * kLanes] = {};
    std::memcpy(padded, from, 2 * count * sizeof(float));
    return load_samples(padded);
}

void split(const float* samples, std::size_t count, float* real, float* imag) {
    std::size_t n = 0;
    for (; n + kLanes <= count; n += kLanes) {
        const Samples x = load_samples(samples + 2 * n);
        x.real().store_unaligned(real + n);
        x.imag().store_unaligned(imag + n);
    }
    for (; n < count; ++n) {
        real[n] = samples[2 * n];
        imag[n] = samples[2 * n + 1];
    }
}

struct Planar {
    // In braces, xsimd would take the zero as a list of lanes, and leave the rest unset.
    Floats real = Floats(0.0f), imag = Floats(0.0f);

    void add_product(const Planar& x, const Planar& conjugated) {
        real = xsimd::fma(x.imag, conjugated.imag, xsimd::fma(x.real, conjugated.real, real));
        imag = xsimd::fnma(x.real, conjugated.imag, xsimd::fma(x.imag, conjugated.real, imag));
    }
};

Planar load_row(const float* tile, std::size_t channel, std::size_t n) {
    const float* row = tile + 2 * channel * kTileStride + n;
    return {Floats::load_aligned(row), Floats::load_aligned(row + kTileStride)};
}

void correlate(const float* tile, std::size_t channels, std::size_t count, float* sums) {
    const auto add = [=](std::size_t i, std::size_t j, const Floats& value) {
        float* sum = sums + (i * channels + j) * kLanes;
        (Floats::load_aligned(sum) + value).store_aligned(sum);
    };
    const auto add_pair = [=](std::size_t i, std::size_t j, const Planar& value) {
        add(i, j, value.real);
        add(j, i, value.imag);
    };
    // Two channels against two: eight loads feed sixteen multiply-adds, in sixteen registers.
    for (std::size_t i = 0; i < channels; i += 2) {
        Planar first, second, cross;
        for (std::size_t n = 0; n < count; n += kLanes) {
            const Planar a = load_row(tile, i, n), b = load_row(tile, i + 1, n);
            first.add_product(a, a);
            second.add_product(b, b);
            cross.add_product(a, b);
        }
        add(i, i, first.real);
        add(i + 1, i + 1, second.real);
        add_pair(i, i + 1, cross);
        for (std::size_t j = i + 2; j < channels; j += 2) {
            Planar ac, ad, bc, bd;
            for (std::size_t n = 0; n < count; n += kLanes) {
                const Planar a = load_row(tile, i, n), b = load_row(tile, i + 1, n);
                const Planar c = load_row(tile, j, n), d = load_row(tile, j + 1, n);
                ac.add_product(a, c);
                ad.add_product(a, d);
                bc.add_product(b, c);
                bd.add_product(b, d);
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

template <class Load>
void combine_vector(std::size_t channels, const float* weights, Load load, float* out) {
    Planar y;
    for (std::size_t i = 0; i < channels; ++i) {
        const Samples x = load(i);
        y.add_product({x.real(), x.imag()}, {Floats(weights[2 * i]), Floats(weights[2 * i + 1])});
    }
    const Floats zero(0.0f);
    const auto finite = xsimd::abs(y.real) + xsimd::abs(y.imag) <= Floats(FLT_MAX);
    Samples(xsimd::select(finite, y.real, zero), xsimd::select(finite, y.imag, zero))
        .store_unaligned(reinterpret_cast<std::complex<float>*>(out));
}

void combine(const float* const* inputs, std::size_t channels, std::size_t first, std::size_t count,
             const float* weights, float* out) {
    std::size_t n = 0;
    const auto whole = [&](std::size_t i) { return load_samples(inputs[i] + 2 * (first + n)); };
    for (; n + kLanes <= count; n += kLanes) combine_vector(channels, weights, whole, out + 2 * n);
    if (n == count) return;
    const auto part = [&](std::size_t i) {
        return load_tail(inputs[i] + 2 * (first + n), count - n);
    };
    float tail[2 * kLanes];
    combine_vector(channels, weights, part, tail);
    std::memcpy(out + 2 * n, tail, 2 * (count - n) * sizeof(float));
}

}  // namespace

#define RBSDP_QUOTE(name) #name
#define RBSDP_NAME(name) RBSDP_QUOTE(name)

namespace RBSDP_PATH {
extern const Kernels kernels{RBSDP_NAME(RBSDP_PATH), kLanes, split, correlate, drain, combine};
}

}  // namespace rbsdp
