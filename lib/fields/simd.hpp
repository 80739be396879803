// Complex numbers in vectors, which hold adjacent bins or tiles. Small matrices then need no
// shuffling. Like all that fields/kernels.cpp includes, this is private to one instruction set.
#pragma once

#include <type_traits>
#include <xsimd/xsimd.hpp>

#include "fields/kernels.hpp"

namespace rbsdp {
namespace {

using Floats = xsimd::batch<float, RBSDP_ARCH>;
constexpr std::size_t kLanes = Floats::size;
static_assert(kStripBins % kLanes == 0);
constexpr float kTiny = 1e-30f;

template <class Reals>
struct Complex {
    Reals re, im;

    Complex() = default;
    Complex(const Reals& real, const Reals& imaginary) : re(real.data), im(imaginary.data) {}
    // GCC would copy it in small pieces, and a whole vector's load then waits for them.
    Complex(const Complex& b) : Complex(b.re, b.im) {}
    Complex& operator=(const Complex& b) {
        re.data = b.re.data, im.data = b.im.data;
        return *this;
    }

    Complex operator+(const Complex& b) const { return {re + b.re, im + b.im}; }
    Complex operator-(const Complex& b) const { return {re - b.re, im - b.im}; }
    Complex operator*(const Reals& b) const { return {re * b, im * b}; }
    Complex operator*(const Complex& b) const {
        return {xsimd::fnma(im, b.im, re * b.re), xsimd::fma(im, b.re, re * b.im)};
    }
    Complex conj() const { return {re, -im}; }
    Reals energy() const { return xsimd::fma(im, im, re * re); }
};
using Z = Complex<Floats>;

Z zero() {
    return {Floats(0.0f), Floats(0.0f)};
}

Z broadcast(const float* value) {
    return {Floats(value[0]), Floats(value[1])};
}

// c + a b
Z plus_product(const Z& c, const Z& a, const Z& b) {
    return {xsimd::fnma(a.im, b.im, xsimd::fma(a.re, b.re, c.re)),
            xsimd::fma(a.im, b.re, xsimd::fma(a.re, b.im, c.im))};
}

// c + conj(a) b
Z plus_inner(const Z& c, const Z& a, const Z& b) {
    return {xsimd::fma(a.im, b.im, xsimd::fma(a.re, b.re, c.re)),
            xsimd::fnma(a.im, b.re, xsimd::fma(a.re, b.im, c.im))};
}

Floats plus_energy(const Floats& c, const Z& a) {
    return xsimd::fma(a.im, a.im, xsimd::fma(a.re, a.re, c));
}

template <class Size>
Z dot(const Z* a, const Z* b, Size size) {
    Z sum = zero();
    for (std::size_t i = 0; i < size; ++i) sum = plus_inner(sum, a[i], b[i]);
    return sum;
}

template <class Size>
Floats energy_of(const Z* a, Size size) {
    Floats sum(kTiny);
    for (std::size_t i = 0; i < size; ++i) sum = plus_energy(sum, a[i]);
    return sum;
}

std::size_t least(std::size_t a, std::size_t b) {
    return a < b ? a : b;
}

// xsimd's own has changed its name, and needs more than the basic AVX-512.
float sum_of(const Floats& values) {
#if defined(__aarch64__)
    return vaddvq_f32(values);
#else
    float lanes[kLanes];
    values.store_unaligned(lanes);
    __m128 sum = _mm_loadu_ps(lanes);
    for (std::size_t k = 4; k < kLanes; k += 4) sum = _mm_add_ps(sum, _mm_loadu_ps(lanes + k));
    sum = _mm_add_ps(sum, _mm_movehl_ps(sum, sum));
    return _mm_cvtss_f32(_mm_add_ss(sum, _mm_shuffle_ps(sum, sum, 1)));
#endif
}

float* place(const Field& field, std::size_t element, std::size_t frame, std::size_t bin) {
    return field.data + element * field.element_stride + frame * field.frame_stride +
           2 * (bin & field.bin_mask);
}

// Sorts interleaved samples into real and imaginary parts, and back. xsimd's way is much slower.
#if defined(__aarch64__)
Z load(const float* from) {
    const float32x4x2_t parts = vld2q_f32(from);
    return {parts.val[0], parts.val[1]};
}

void store(const Z& value, float* to) {
    vst2q_f32(to, float32x4x2_t{{value.re, value.im}});
}
#elif defined(__AVX512F__)
Z load(const float* from) {
    const __m512 low = _mm512_loadu_ps(from), high = _mm512_loadu_ps(from + kLanes);
    const __m512i even =
        _mm512_setr_epi32(0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30);
    const __m512i odd = _mm512_add_epi32(even, _mm512_set1_epi32(1));
    return {_mm512_permutex2var_ps(low, even, high), _mm512_permutex2var_ps(low, odd, high)};
}

void store(const Z& value, float* to) {
    const __m512i low = _mm512_setr_epi32(0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
    const __m512i high = _mm512_add_epi32(low, _mm512_set1_epi32(8));
    _mm512_storeu_ps(to, _mm512_permutex2var_ps(value.re, low, value.im));
    _mm512_storeu_ps(to + kLanes, _mm512_permutex2var_ps(value.re, high, value.im));
}
#elif defined(__AVX2__)
Z load(const float* from) {
    const __m256 a = _mm256_loadu2_m128(from + 8, from),
                 b = _mm256_loadu2_m128(from + 12, from + 4);
    return {_mm256_shuffle_ps(a, b, 0x88), _mm256_shuffle_ps(a, b, 0xdd)};
}

void store(const Z& value, float* to) {
    _mm256_storeu2_m128(to + 8, to, _mm256_unpacklo_ps(value.re, value.im));
    _mm256_storeu2_m128(to + 12, to + 4, _mm256_unpackhi_ps(value.re, value.im));
}
#else
Z load(const float* from) {
    const __m128 low = _mm_loadu_ps(from), high = _mm_loadu_ps(from + kLanes);
    return {_mm_shuffle_ps(low, high, 0x88), _mm_shuffle_ps(low, high, 0xdd)};
}

void store(const Z& value, float* to) {
    _mm_storeu_ps(to, _mm_unpacklo_ps(value.re, value.im));
    _mm_storeu_ps(to + kLanes, _mm_unpackhi_ps(value.re, value.im));
}
#endif

template <class Size>
void load_all(const Field& field, Size size, std::size_t t, std::size_t n, Z* into) {
    const float* const from = place(field, 0, t, n);
    for (std::size_t i = 0; i < size; ++i) into[i] = load(from + i * field.element_stride);
}

// Adds each of `count` values to its neighbour, which halves their number. `to` may be `from`.
void fold(const float* from, std::size_t count, float* to) {
    std::size_t k = 0;
    for (; k + 2 * kLanes <= count; k += 2 * kLanes) {
        const Z pairs = load(from + k);
        (pairs.re + pairs.im).store_unaligned(to + k / 2);
    }
    for (; k < count; k += 2) to[k / 2] = from[k] + from[k + 1];
}

// Calls work(size). The usual sizes are constants there, so that a vector stays in registers.
template <std::size_t kSize = 1, class Work>
void with_size(std::size_t size, Work work) {
    constexpr std::size_t kUsualElements = 5;
    if constexpr (kSize > kUsualElements) {
        work(size);
    } else if (size == kSize) {
        work(std::integral_constant<std::size_t, kSize>());
    } else {
        with_size<kSize + 1>(size, work);
    }
}

// The length of an array that has room for a vector of this size.
template <class Size>
constexpr std::size_t kRoom = Size::value;
template <>
constexpr std::size_t kRoom<std::size_t> = kMaxElements;

}  // namespace
}  // namespace rbsdp
