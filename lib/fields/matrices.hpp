// Many small matrices in single precision, one in each lane. Their count need not fill the lanes.
#pragma once

#include "fields/simd.hpp"

namespace rbsdp {
namespace {

// The `used` values from place `first` on, in planes of `count`.
struct Lanes {
    std::size_t first, count, used = least(kLanes, count - first);

    Floats real(const float* planes, std::size_t plane) const {
        const float* const from = planes + plane * count + first;
        if (used == kLanes) return Floats::load_unaligned(from);
        float some[kLanes] = {};
        for (std::size_t k = 0; k < used; ++k) some[k] = from[k];
        return Floats::load_unaligned(some);
    }
    Z complex(const float* from) const {
        if (used == kLanes) return load(from);
        float some[2 * kLanes] = {};
        for (std::size_t k = 0; k < 2 * used; ++k) some[k] = from[k];
        return load(some);
    }
    Z complex(const float* planes, std::size_t plane) const {
        return complex(planes + 2 * (plane * count + first));
    }
    Z hermitian(const float* packed, std::size_t size, std::size_t i, std::size_t j) const {
        const Floats a = real(packed, i * size + j);
        if (i == j) return {a, Floats(0.0f)};
        const Floats b = real(packed, j * size + i);
        return i < j ? Z{a, b} : Z{b, -a};
    }

    void put(const Floats& value, float* planes, std::size_t plane) const {
        float* const to = planes + plane * count + first;
        if (used == kLanes) return value.store_unaligned(to);
        float some[kLanes];
        value.store_unaligned(some);
        for (std::size_t k = 0; k < used; ++k) to[k] = some[k];
    }
    void put(const Z& value, float* to) const {
        if (used == kLanes) return store(value, to);
        float some[2 * kLanes];
        store(value, some);
        for (std::size_t k = 0; k < 2 * used; ++k) to[k] = some[k];
    }
    // For i <= j.
    void pack(const Z& value, float* packed, std::size_t size, std::size_t i, std::size_t j) const {
        put(value.im, packed, j * size + i);
        put(value.re, packed, i * size + j);
    }
};

// Entry (i, j) of a lower triangle that is stored row after row.
constexpr std::size_t lower(std::size_t i, std::size_t j) {
    return i * (i + 1) / 2 + j;
}

// Cholesky's L, with the reciprocals of its diagonal in their place.
template <class Size>
void decompose(const Lanes& at, const float* packed, Size size, Z* l, float* pivots) {
    // Rounding takes up to this share off the diagonal, and would blow up a singular matrix.
    const Floats loading(2e-7f * float(size));
    for (std::size_t i = 0; i < size; ++i) {
        for (std::size_t j = 0; j < i; ++j) {
            Z known = zero();
            for (std::size_t k = 0; k < j; ++k)
                known = plus_inner(known, l[lower(j, k)], l[lower(i, k)]);
            l[lower(i, j)] = (at.hermitian(packed, size, i, j) - known) * l[lower(j, j)].re;
        }
        const Floats own = at.real(packed, i * size + i);
        const Floats pivot = xsimd::max(own - energy_of(l + lower(i, 0), i), Floats(kTiny)) +
                             xsimd::abs(own) * loading;
        at.put(pivot, pivots, i);
        l[lower(i, i)] = {Floats(1.0f) / xsimd::sqrt(pivot), Floats(0.0f)};
    }
}

// In place, from that L to its inverse.
template <class Size>
void invert_triangle(Size size, Z* l) {
    for (std::size_t i = 1; i < size; ++i) {
        for (std::size_t j = 0; j < i; ++j) {
            Z sum = zero();
            for (std::size_t k = j; k < i; ++k)
                sum = plus_product(sum, l[lower(i, k)], l[lower(k, j)]);
            l[lower(i, j)] = sum * -l[lower(i, i)].re;
        }
    }
}

void factor(const Matrices& packed, float* pivots, float* whiteners, float* inverses) {
    with_size(packed.size, [&](auto size) {
        Z w[lower(kRoom<decltype(size)>, 0)];
        for (std::size_t n = 0; n < packed.count; n += kLanes) {
            const Lanes at{n, packed.count};
            decompose(at, packed.data, size, w, pivots);
            if (whiteners || inverses) invert_triangle(size, w);
            for (std::size_t i = 0; whiteners && i < size; ++i) {
                for (std::size_t j = 0; j < size; ++j) {
                    float* const to = whiteners + 2 * ((i * size + j) * packed.count + n);
                    at.put(j <= i ? w[lower(i, j)] : zero(), to);
                }
            }
            for (std::size_t i = 0; inverses && i < size; ++i) {
                for (std::size_t j = i; j < size; ++j) {
                    Z sum = zero();
                    for (std::size_t k = j; k < size; ++k)
                        sum = plus_inner(sum, w[lower(k, i)], w[lower(k, j)]);
                    at.pack(sum, inverses, size, i, j);
                }
            }
        }
    });
}

void congruence(const Matrices& by, const float* packed, float* out) {
    with_size(by.size, [&](auto size) {
        Z row[kRoom<decltype(size)>];
        for (std::size_t n = 0; n < by.count; n += kLanes) {
            const Lanes at{n, by.count};
            for (std::size_t i = 0; i < size; ++i) {
                for (std::size_t j = 0; j < size; ++j) row[j] = zero();
                for (std::size_t k = 0; k < size; ++k) {
                    const Z entry = at.complex(by.data, i * size + k);
                    for (std::size_t j = 0; j < size; ++j)
                        row[j] = plus_product(row[j], entry, at.hermitian(packed, size, k, j));
                }
                for (std::size_t j = i; j < size; ++j) {
                    Z sum = zero();
                    for (std::size_t k = 0; k < size; ++k)
                        sum = plus_inner(sum, at.complex(by.data, j * size + k), row[k]);
                    at.pack(sum, out, size, i, j);
                }
            }
        }
    });
}

void multiply(const Extent& e, const Matrices& by, bool adjoint, const Field& x, const Field& out) {
    const std::size_t width = e.bins / by.count;
    with_size(e.elements, [&](auto size) {
        Z v[kRoom<decltype(size)>];
        for (std::size_t t = e.first; t < e.last; ++t) {
            for (std::size_t n = 0; n < e.bins; n += kLanes) {
                const Lanes at{n, e.bins};
                const float* const column = by.data + 2 * (n / width);
                const auto entry = [&](std::size_t i, std::size_t j) {
                    const float* const from = column + 2 * (i * size + j) * by.count;
                    return width == 1 ? at.complex(from) : broadcast(from);
                };
                for (std::size_t j = 0; j < size; ++j) v[j] = at.complex(place(x, j, t, n));
                for (std::size_t i = 0; i < size; ++i) {
                    Z sum = zero();
                    for (std::size_t j = 0; j < size; ++j) {
                        sum = adjoint ? plus_inner(sum, entry(j, i), v[j])
                                      : plus_product(sum, entry(i, j), v[j]);
                    }
                    at.put(sum, place(out, i, t, n));
                }
            }
        }
    });
}

}  // namespace
}  // namespace rbsdp
