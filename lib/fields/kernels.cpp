// Compiled once for each instruction set, like stream/kernels.cpp. A vector holds adjacent bins or
// tiles, so the small matrices need no shuffling.
#include "fields/kernels.hpp"

#include <xsimd/xsimd.hpp>

namespace rbsdp {
namespace {

using Floats = xsimd::batch<float, RBSDP_ARCH>;
constexpr std::size_t kLanes = Floats::size;
static_assert(kStripBins % kLanes == 0);
constexpr float kTiny = 1e-30f;

struct Z {
    Floats re, im;
};

Z zero() {
    return {Floats(0.0f), Floats(0.0f)};
}

Z operator*(const Z& a, const Floats& b) {
    return {a.re * b, a.im * b};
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

Z dot(const Z* a, const Z* b, std::size_t size) {
    Z sum = zero();
    for (std::size_t i = 0; i < size; ++i) sum = plus_inner(sum, a[i], b[i]);
    return sum;
}

Floats plus_energy(const Floats& c, const Z& a) {
    return xsimd::fma(a.im, a.im, xsimd::fma(a.re, a.re, c));
}

Floats energy_of(const Z* a, std::size_t size) {
    Floats sum(kTiny);
    for (std::size_t i = 0; i < size; ++i) sum = plus_energy(sum, a[i]);
    return sum;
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
    return field.data + element * field.element_stride + frame * field.frame_stride + 2 * bin;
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

void load_all(const Field& field, std::size_t size, std::size_t t, std::size_t n, Z* into) {
    for (std::size_t i = 0; i < size; ++i) into[i] = load(place(field, i, t, n));
}

// The product of one matrix I - c g g^H for each interferer, which leaves that one at the noise.
class Whitening {
public:
    explicit Whitening(std::size_t size) : size_(size) {}

    void set(const Null* nulls, std::size_t count, std::size_t t, std::ptrdiff_t n) {
        count_ = 0;
        for (const Null* each = nulls; each < nulls + count && count_ < kMaxNulls; ++each) {
            if (n < each->first || n >= each->last) continue;
            Z* const g = axes_ + count_ * size_;
            load_all(each->response, size_, t, n - each->first, g);
            forward(g);
            const Floats power = Floats::load_unaligned(each->power + (n - each->first));
            const Floats root = xsimd::sqrt(xsimd::fma(power, energy_of(g, size_), Floats(1.0f)));
            depths_[count_++] = -power / xsimd::fma(root, root, root);
        }
    }
    void forward(Z* v) const {
        for (std::size_t k = 0; k < count_; ++k) step(k, v);
    }
    void adjoint(Z* v) const {
        for (std::size_t k = count_; k--;) step(k, v);
    }

private:
    void step(std::size_t k, Z* v) const {
        const Z* const g = axes_ + k * size_;
        const Z part = dot(g, v, size_) * depths_[k];
        for (std::size_t i = 0; i < size_; ++i) v[i] = plus_product(v[i], g[i], part);
    }

    std::size_t size_, count_ = 0;
    Floats depths_[kMaxNulls];
    Z axes_[kMaxNulls * kMaxElements];
};

void whiten(const Extent& e, const Field& x, const Null* nulls, std::size_t count,
            const Field& out) {
    Whitening whitening(e.elements);
    Z v[kMaxElements];
    for (std::size_t t = e.first; t < e.last; ++t) {
        for (std::size_t n = 0; n < e.bins; n += kLanes) {
            whitening.set(nulls, count, t, n);
            load_all(x, e.elements, t, n, v);
            whitening.forward(v);
            for (std::size_t i = 0; i < e.elements; ++i) store(v[i], place(out, i, t, n));
        }
    }
}

void weights(const Extent& e, const Field& response, const Null* nulls, std::size_t count,
             const Field& out, float* noise) {
    Whitening whitening(e.elements);
    Z v[kMaxElements];
    for (std::size_t t = e.first; t < e.last; ++t) {
        for (std::size_t n = 0; n < e.bins; n += kLanes) {
            whitening.set(nulls, count, t, n);
            load_all(response, e.elements, t, n, v);
            whitening.forward(v);
            const Floats left = Floats(1.0f) / energy_of(v, e.elements);
            left.store_unaligned(noise + t * e.bins + n);
            whitening.adjoint(v);
            for (std::size_t i = 0; i < e.elements; ++i) store(v[i] * left, place(out, i, t, n));
        }
    }
}

void inner(const Extent& e, const Field& w, const Field& x, const Field& out) {
    for (std::size_t t = e.first; t < e.last; ++t) {
        for (std::size_t n = 0; n < e.bins; n += kLanes) {
            Z sum = zero();
            for (std::size_t i = 0; i < e.elements; ++i)
                sum = plus_inner(sum, load(place(w, i, t, n)), load(place(x, i, t, n)));
            store(sum, place(out, 0, t, n));
        }
    }
}

Z residual(const Field& x, const Field& response, const Z& minus_signal, std::size_t i,
           std::size_t t, std::size_t n) {
    return plus_product(load(place(x, i, t, n)), load(place(response, i, t, n)), minus_signal);
}

void subtract(const Extent& e, const Field& x, const Field& response, const Field& signal,
              const Field& out) {
    for (std::size_t t = e.first; t < e.last; ++t) {
        for (std::size_t n = 0; n < e.bins; n += kLanes) {
            const Z s = load(place(signal, 0, t, n)) * Floats(-1.0f);
            for (std::size_t i = 0; i < e.elements; ++i)
                store(residual(x, response, s, i, t, n), place(out, i, t, n));
        }
    }
}

void project(const Extent& e, const Field& x, const Field& response, const Field& signal,
             const Field& instrument, const float* axes, const Field& cross, float* energy) {
    const std::size_t size = e.elements, strips = e.bins / kStripBins;
    Z r[2][kMaxElements], z[2];
    Floats squares[kMaxElements];
    for (std::size_t t = e.first; t < e.last; t += 2) {
        const std::size_t frames = t + 1 < e.last ? 2 : 1;
        for (std::size_t n = 0; n < e.bins; n += kLanes) {
            for (std::size_t k = 0; k < frames; ++k) {
                const Z s = load(place(signal, 0, t + k, n)) * Floats(-1.0f);
                z[k] = load(place(instrument, 0, t + k, n));
                for (std::size_t i = 0; i < size; ++i)
                    r[k][i] = residual(x, response, s, i, t + k, n);
            }
            for (std::size_t d = 0; d < size; ++d) {
                if (n % kStripBins == 0) squares[d] = Floats(0.0f);
                Z sum = zero();
                for (std::size_t k = 0; k < frames; ++k) {
                    Z along = zero();
                    for (std::size_t i = 0; i < size; ++i) {
                        const float* const axis = axes + 2 * (d * size + i);
                        along = plus_inner(along, {Floats(axis[0]), Floats(axis[1])}, r[k][i]);
                    }
                    squares[d] = plus_energy(squares[d], along);
                    sum = plus_inner(sum, z[k], along);
                }
                float re[kLanes], im[kLanes];
                sum.re.store_unaligned(re), sum.im.store_unaligned(im);
                float* const cells = place(cross, d, t / 2, n / 2);
                for (std::size_t k = 0; k < kLanes; k += 2)
                    cells[k] = re[k] + re[k + 1], cells[k + 1] = im[k] + im[k + 1];
                if ((n + kLanes) % kStripBins == 0)
                    energy[d * strips + n / kStripBins] += sum_of(squares[d]);
            }
        }
    }
}

// A few frames at a time, from one end of the band to the other, so that memory is read in order.
void covariances(const Extent& e, const Field& x, std::size_t width, float scale, float* out,
                 std::size_t plane) {
    constexpr std::size_t kRun = 16, kFrames = 8;
    const std::size_t size = e.elements, span = width > kLanes ? width : kLanes;
    Z v[kMaxElements][kRun];
    for (std::size_t k = 0; k < size * size; ++k) {
        for (std::size_t n = 0; n < e.bins / width; ++n) out[k * plane + n] = 0;
    }
    const auto add = [&](const Floats& sums, float* to) {
        if (width >= kLanes) {
            *to += scale * sum_of(sums);
        } else if (width == 1) {
            xsimd::fma(sums, Floats(scale), Floats::load_unaligned(to)).store_unaligned(to);
        } else {
            float lanes[kLanes];
            (sums * Floats(scale)).store_unaligned(lanes);
            for (std::size_t k = 0; k < kLanes; ++to) {
                for (const std::size_t end = k + width; k < end; ++k) *to += lanes[k];
            }
        }
    };
    for (std::size_t t = e.first; t < e.last; t += kFrames) {
        const std::size_t frames = e.last - t < kFrames ? e.last - t : kFrames;
        for (std::size_t n = 0; n < e.bins; n += span) {
            std::size_t count = 0;
            for (std::size_t bin = n; bin < n + span; bin += kLanes) {
                for (std::size_t k = 0; k < frames; ++k, ++count) {
                    for (std::size_t i = 0; i < size; ++i)
                        v[i][count] = load(place(x, i, t + k, bin));
                }
                if (count + frames <= kRun && bin + kLanes < n + span) continue;
                for (std::size_t i = 0; i < size; ++i) {
                    float* const to = out + n / width;
                    add(energy_of(v[i], count) - Floats(kTiny), to + (i * size + i) * plane);
                    for (std::size_t j = i + 1; j < size; ++j) {
                        const Z sum = dot(v[j], v[i], count);
                        add(sum.re, to + (i * size + j) * plane);
                        add(sum.im, to + (j * size + i) * plane);
                    }
                }
                count = 0;
            }
        }
    }
}

// `pooled` has room for (rows + 2) * (columns + 2) values, and is zero around its edge.
void neighbour_sums(const float* tiles, const Pooling& p, float* pooled, float* out) {
    const std::size_t rows = (p.rows + p.height - 1) / p.height, columns = p.columns / p.width;
    const std::size_t pitch = columns + 2;
    for (std::size_t r = 0; r < rows; ++r) {
        float* const to = pooled + (r + 1) * pitch + 1;
        for (std::size_t c = 0; c < columns; ++c) to[c] = 0;
        for (std::size_t t = r * p.height; t < (r + 1) * p.height && t < p.rows; ++t) {
            const float* const from = tiles + t * p.columns;
            if (p.width == 1) {
                for (std::size_t c = 0; c < columns; ++c) to[c] += from[c];
                continue;
            }
            for (std::size_t c = 0; c < columns; ++c) {
                const float* const group = from + c * p.width;
                float sum = 0;
                for (std::size_t k = 0; k < p.width; k += 2) sum += group[k] + group[k + 1];
                to[c] += sum;
            }
        }
    }
    for (std::size_t r = 0; r < rows; ++r) {
        const float *up = pooled + r * pitch, *own = up + pitch, *down = own + pitch;
        const auto column = [=](std::size_t c) { return up[c] + 2 * own[c] + down[c]; };
        for (std::size_t c = 0; c < columns; ++c)
            out[r * columns + c] = column(c) + 2 * column(c + 1) + column(c + 2);
    }
}

// Steepest ascent of the Rayleigh quotient with an exact step. Unlike the power method, it does not
// slow down as the noise under a signal grows.
void principal(const float* matrices, std::size_t plane, std::size_t size, std::size_t count,
               const Field& vectors, float* values) {
    constexpr int kSteps = 3;
    Z u[kMaxElements], image[kMaxElements], q[kMaxElements], next[kMaxElements];
    for (std::size_t n = 0; n < count; n += kLanes) {
        const auto at = [&](std::size_t i, std::size_t j) {
            return Floats::load_unaligned(matrices + (i * size + j) * plane + n);
        };
        Floats top(0.0f), chosen(0.0f);
        for (std::size_t i = 0; i < size; ++i) {
            chosen = xsimd::select(at(i, i) > top, Floats(float(i)), chosen);
            top = xsimd::max(top, at(i, i));
        }
        // The matrix is scaled so that squares of its entries stay in range.
        const Floats scale = Floats(1.0f) / (top + Floats(1e-12f));
        const auto multiply = [&](const Z* from, Z* to) {
            for (std::size_t i = 0; i < size; ++i) to[i] = from[i] * at(i, i);
            for (std::size_t i = 0; i < size; ++i) {
                for (std::size_t j = i + 1; j < size; ++j) {
                    const Z entry{at(i, j), at(j, i)};
                    to[i] = plus_product(to[i], entry, from[j]);
                    to[j] = plus_inner(to[j], entry, from[i]);
                }
                to[i] = to[i] * scale;
            }
        };
        for (std::size_t i = 0; i < size; ++i) {
            const Floats one =
                xsimd::select(chosen == Floats(float(i)), Floats(1.0f), Floats(0.0f));
            u[i] = {one, Floats(0.0f)};
        }
        multiply(u, image);
        Floats value = top * scale;
        for (int step = 0; step < kSteps; ++step) {
            for (std::size_t i = 0; i < size; ++i)
                q[i] = {image[i].re - value * u[i].re, image[i].im - value * u[i].im};
            // Rounding alone must not pass for a direction.
            const Floats squared = energy_of(q, size), slope = xsimd::sqrt(squared);
            const Floats unit =
                xsimd::select(squared > Floats(1e-9f), Floats(1.0f) / slope, Floats(0.0f));
            for (std::size_t i = 0; i < size; ++i) q[i] = q[i] * unit;
            multiply(q, next);
            const Floats half = (value - dot(q, next, size).re) * Floats(0.5f);
            const Floats root = xsimd::sqrt(xsimd::fma(half, half, squared)), lead = half + root;
            const Floats length = xsimd::sqrt(xsimd::fma(lead, lead, squared));
            const Floats c = lead / length, s = slope / length;
            for (std::size_t i = 0; i < size; ++i) {
                u[i] = {c * u[i].re + s * q[i].re, c * u[i].im + s * q[i].im};
                image[i] = {c * image[i].re + s * next[i].re, c * image[i].im + s * next[i].im};
            }
            value += root - half;
        }
        for (std::size_t i = 0; i < size; ++i) store(u[i], place(vectors, i, 0, n));
        (value * top).store_unaligned(values + n);
    }
}

void combine(const Extent& e, const Field& x, const Field& grid, const float* rows,
             const Field& out) {
    for (std::size_t t = e.first; t < e.last; ++t) {
        const std::size_t row = std::size_t(rows[t]), later = row + (rows[t] > float(row));
        const Floats share(rows[t] - float(row));
        for (std::size_t n = 0; n < e.bins; n += kLanes) {
            Z sum = zero();
            Floats length(kTiny);
            for (std::size_t i = 0; i < e.elements; ++i) {
                const Z a = load(place(grid, i, row, n)), b = load(place(grid, i, later, n));
                const Z w{xsimd::fma(share, b.re - a.re, a.re),
                          xsimd::fma(share, b.im - a.im, a.im)};
                sum = plus_inner(sum, w, load(place(x, i, t, n)));
                length = plus_energy(length, w);
            }
            store(sum * (Floats(1.0f) / xsimd::sqrt(length)), place(out, 0, t, n));
        }
    }
}

}  // namespace

namespace RBSDP_PATH {
extern const FieldKernels field_kernels{whiten,      weights,        inner,     subtract, project,
                                        covariances, neighbour_sums, principal, combine};
}

}  // namespace rbsdp
