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

void correlate(const float* const* rows, std::size_t channels, std::size_t count, float* sums) {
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

constexpr std::size_t kVectorsAStep = 4, kFloatsAStep = kVectorsAStep * kLanes;

// `row(i)` points to kFloatsAStep floats of channel i.
template <class Row>
void combine_step(std::size_t channels, const float* weights, Row row, float* out) {
    Product y[kVectorsAStep];
    for (std::size_t i = 0; i < channels; ++i) {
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
        xsimd::select(finite, sum, Floats(0.0f)).store_unaligned(out + k * kLanes);
    }
}

void combine(const float* const* inputs, std::size_t channels, std::size_t first, std::size_t count,
             const float* weights, float* out) {
    std::size_t n = 0;
    const auto whole = [&](std::size_t i) { return inputs[i] + 2 * first + n; };
    for (; n + kFloatsAStep <= 2 * count; n += kFloatsAStep)
        combine_step(channels, weights, whole, out + n);
    if (n == 2 * count) return;
    // The last few samples go through the same arithmetic as the rest, so that a result does not
    // depend on where the stream was cut.
    float padded[kFloatsAStep] = {}, tail[kFloatsAStep];
    const std::size_t bytes = (2 * count - n) * sizeof(float);
    const auto part = [&](std::size_t i) {
        return static_cast<const float*>(std::memcpy(padded, whole(i), bytes));
    };
    combine_step(channels, weights, part, tail);
    std::memcpy(out + n, tail, bytes);
}

// One vector of bins, with zeros past the last.
Floats load_bins(const float* row, std::size_t floats) {
    if (floats == kLanes) return Floats::load_unaligned(row);
    float padded[kLanes] = {};
    std::memcpy(padded, row, floats * sizeof(float));
    return Floats::load_unaligned(padded);
}

// Frames are far apart, so a tile of them is copied first.
void correlate_bins(const Spectra& x, const Spectra& y, float* out) {
    constexpr std::size_t kTileVectors = 1024, kSums = 4;
    Floats tile[kTileVectors];
    const bool same = x.data == y.data && x.channels == y.channels;
    const std::size_t rows = x.channels + (same ? 0 : y.channels), pairs = x.channels * y.channels;
    const std::size_t depth = kTileVectors / rows / kSums * kSums;
    std::memset(out, 0, 2 * x.bins * pairs * sizeof(float));
    for (std::size_t n = 0; n < 2 * x.bins; n += kLanes) {
        const std::size_t floats = 2 * x.bins - n < kLanes ? 2 * x.bins - n : kLanes;
        for (std::size_t first = 0; first < x.frames; first += depth) {
            const std::size_t frames = x.frames - first < depth ? x.frames - first : depth;
            for (std::size_t i = 0; i < rows; ++i) {
                const Spectra& from = i < x.channels ? x : y;
                const float* row = from.data +
                                   (i < x.channels ? i : i - x.channels) * from.channel_stride +
                                   first * from.frame_stride + n;
                for (std::size_t t = 0; t < frames; ++t) {
                    tile[i * depth + t] = load_bins(row + t * from.frame_stride, floats);
                    __builtin_prefetch(row + t * from.frame_stride + kMaxLanes, 0, 2);
                }
                for (std::size_t t = frames; t % kSums; ++t) tile[i * depth + t] = Floats(0.0f);
            }
            for (std::size_t i = 0; i < x.channels; ++i) {
                for (std::size_t j = same ? i : 0; j < y.channels; ++j) {
                    const Floats *a = tile + i * depth, *b = tile + (rows - y.channels + j) * depth;
                    Product p[kSums];
                    for (std::size_t t = 0; t < frames; t += kSums) {
                        for (std::size_t k = 0; k < kSums; ++k) p[k].add(a[t + k], b[t + k]);
                    }
                    float real[kLanes], imag[kLanes];
                    (p[0].real + p[1].real + p[2].real + p[3].real).store_unaligned(real);
                    (p[0].imag + p[1].imag + p[2].imag + p[3].imag).store_unaligned(imag);
                    for (std::size_t k = 0; k < floats; k += 2) {
                        float* sum = out + (n + k) * pairs + 2 * (i * y.channels + j);
                        sum[0] += real[k] + real[k + 1];
                        if (same && i == j) continue;
                        sum[1] += imag[k] - imag[k + 1];
                        if (!same) continue;
                        float* mirror = out + (n + k) * pairs + 2 * (j * y.channels + i);
                        mirror[0] = sum[0], mirror[1] = -sum[1];
                    }
                }
            }
        }
    }
}

void combine_bins(const Spectra& x, const float* weights, float* out) {
    const Floats signs = Floats::load_unaligned(kAlternating), zero(0.0f);
    for (std::size_t t = 0; t < x.frames; ++t) {
        for (std::size_t n = 0; n < 2 * x.bins; n += kLanes) {
            const std::size_t floats = 2 * x.bins - n < kLanes ? 2 * x.bins - n : kLanes;
            Product y;
            for (std::size_t i = 0; i < x.channels; ++i) {
                y.add(load_bins(x.data + i * x.channel_stride + t * x.frame_stride + n, floats),
                      load_bins(weights + 2 * i * x.bins + n, floats));
            }
            const Floats sum =
                xsimd::select(signs > zero, y.real + swapped(y.real), swapped(y.imag) - y.imag);
            float* place = out + 2 * t * x.bins + n;
            if (floats == kLanes) {
                sum.store_unaligned(place);
            } else {
                float lanes[kLanes];
                sum.store_unaligned(lanes);
                std::memcpy(place, lanes, floats * sizeof(float));
            }
        }
    }
}

void taper(const float* x, const float* window, const float* base, std::size_t count, float* out) {
    std::size_t n = 0;
    for (; n + kLanes <= count; n += kLanes) {
        xsimd::fma(Floats::load_unaligned(x + n), Floats::load_unaligned(window + n),
                   base ? Floats::load_unaligned(base + n) : Floats(0.0f))
            .store_unaligned(out + n);
    }
    for (; n < count; ++n) out[n] = x[n] * window[n] + (base ? base[n] : 0.0f);
}

}  // namespace

#define RBSDP_QUOTE(name) #name
#define RBSDP_NAME(name) RBSDP_QUOTE(name)

namespace RBSDP_PATH {
extern const Kernels kernels{RBSDP_NAME(RBSDP_PATH), kLanes,       correlate, drain, combine,
                             correlate_bins,         combine_bins, taper};
}

}  // namespace rbsdp
