// Eigenvectors and inverses of many small Hermitian matrices at once, one matrix in each lane.
#pragma once

#include "fields/simd.hpp"

namespace rbsdp {
namespace {

// Steepest ascent of the Rayleigh quotient with an exact step. Unlike the power method, it does not
// slow down as the noise under a signal grows.
template <class Size>
void ascend(const float* matrices, std::size_t plane, Size size, std::size_t count,
            const Field& vectors, float* values) {
    constexpr int kSteps = 3;
    Z u[kRoom<Size>], image[kRoom<Size>], q[kRoom<Size>], next[kRoom<Size>];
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

void principal(const float* matrices, std::size_t plane, std::size_t elements, std::size_t count,
               const Field& vectors, float* values) {
    with_size(elements, [&](auto size) { ascend(matrices, plane, size, count, vectors, values); });
}

using Doubles = xsimd::batch<double, RBSDP_ARCH>;
using Square = Complex<Doubles>[kMaxRotated][kMaxRotated];

// One sweep of Jacobi's rotations, which make `a` diagonal and gather in the columns of `v`.
// True if nothing was left to do.
bool rotate(Square& a, Square& v, std::size_t size) {
    const Doubles none(0.0), one(1.0), tiny(1e-150);
    Doubles unsettled = none;
    for (std::size_t p = 0; p < size; ++p) {
        for (std::size_t q = p + 1; q < size; ++q) {
            const Doubles energy = a[p][q].energy(), half = (a[q][q].re - a[p][p].re) * 0.5;
            unsettled = xsimd::max(unsettled, energy - xsimd::abs(a[p][p].re * a[q][q].re) * 1e-12);
            const Doubles slope = xsimd::select(half < none, -one, one) /
                                  (xsimd::abs(half) + xsimd::sqrt(half * half + energy) + tiny);
            const Doubles c = one / xsimd::sqrt(one + slope * energy * slope);
            const Complex<Doubles> s = a[p][q] * (c * slope);
            const auto turn = [&](Complex<Doubles>* row) {
                const Complex<Doubles> first = row[p];
                row[p] = first * c - s.conj() * row[q];
                row[q] = s * first + row[q] * c;
            };
            for (std::size_t k = 0; k < size; ++k) {
                turn(v[k]);
                if (k == p || k == q) continue;
                turn(a[k]);
                a[p][k] = a[k][p].conj(), a[q][k] = a[k][q].conj();
            }
            a[p][p].re -= slope * energy, a[q][q].re += slope * energy;
            a[p][q] = a[q][p] = {none, none};
        }
    }
    return !xsimd::any(unsettled > none);
}

// One of the first `used` matrices in each lane.
void gather(const double* matrices, std::size_t size, std::size_t used, Square& a) {
    double re[Doubles::size], im[Doubles::size];
    for (std::size_t i = 0; i < size; ++i) {
        for (std::size_t j = 0; j < size; ++j) {
            for (std::size_t k = 0; k < Doubles::size; ++k) {
                const double* const entry =
                    matrices + 2 * ((least(k, used - 1) * size + i) * size + j);
                re[k] = entry[0], im[k] = entry[1];
            }
            a[i][j] = {Doubles::load_unaligned(re), Doubles::load_unaligned(im)};
        }
    }
}

// Gauss and Jordan's elimination, which needs no pivoting on a positive matrix.
void invert(const double* matrices, std::size_t size, std::size_t count, double* pivots,
            double* inverses) {
    Square a;
    double re[Doubles::size], im[Doubles::size];
    for (std::size_t n = 0; n < count; n += Doubles::size) {
        const std::size_t used = least(Doubles::size, count - n);
        gather(matrices + 2 * n * size * size, size, used, a);
        for (std::size_t p = 0; p < size; ++p) {
            a[p][p].re.store_unaligned(re);
            for (std::size_t k = 0; k < used; ++k) pivots[(n + k) * size + p] = re[k];
            const Doubles scale = Doubles(1.0) / a[p][p].re;
            a[p][p] = {Doubles(1.0), Doubles(0.0)};
            for (std::size_t j = 0; j < size; ++j) a[p][j] = a[p][j] * scale;
            for (std::size_t i = 0; i < size; ++i) {
                if (i == p) continue;
                const Complex<Doubles> factor = a[i][p];
                a[i][p] = {Doubles(0.0), Doubles(0.0)};
                for (std::size_t j = 0; j < size; ++j) a[i][j] = a[i][j] - factor * a[p][j];
            }
        }
        for (std::size_t ij = 0; ij < size * size; ++ij) {
            const Complex<Doubles>& value = a[ij / size][ij % size];
            value.re.store_unaligned(re), value.im.store_unaligned(im);
            for (std::size_t k = 0; k < used; ++k) {
                double* const entry = inverses + 2 * ((n + k) * size * size + ij);
                entry[0] = re[k], entry[1] = im[k];
            }
        }
    }
}

void eigenvectors(const double* matrices, std::size_t size, std::size_t count, double* values,
                  double* vectors) {
    constexpr std::size_t kMatrices = Doubles::size, kSweeps = 12;
    Square a, v;
    double re[kMatrices], im[kMatrices], diagonal[kMaxRotated][kMatrices];
    for (std::size_t n = 0; n < count; n += kMatrices) {
        const std::size_t used = least(kMatrices, count - n);
        gather(matrices + 2 * n * size * size, size, used, a);
        for (std::size_t i = 0; i < size; ++i) {
            for (std::size_t j = 0; j < size; ++j)
                v[i][j] = {Doubles(double(i == j)), Doubles(0.0)};
        }
        for (std::size_t sweep = 0; sweep < kSweeps && !rotate(a, v, size);) ++sweep;
        for (std::size_t j = 0; j < size; ++j) a[j][j].re.store_unaligned(diagonal[j]);
        for (std::size_t j = 0; j < size; ++j) {
            std::size_t ranks[kMatrices] = {};
            for (std::size_t k = 0; k < used; ++k) {
                const double own = diagonal[j][k];
                for (std::size_t i = 0; i < size; ++i)
                    ranks[k] += i < j ? !(own < diagonal[i][k]) : diagonal[i][k] < own;
                values[(n + k) * size + ranks[k]] = own;
            }
            for (std::size_t i = 0; i < size; ++i) {
                v[i][j].re.store_unaligned(re), v[i][j].im.store_unaligned(im);
                for (std::size_t k = 0; k < used; ++k) {
                    double* const entry = vectors + 2 * (((n + k) * size + i) * size + ranks[k]);
                    entry[0] = re[k], entry[1] = im[k];
                }
            }
        }
    }
}

}  // namespace
}  // namespace rbsdp
