// Checks the fastest SIMD path against plain double-precision loops, without Python.
#include <cmath>
#include <cstdio>
#include <random>

#include "fields/plan.hpp"
#include "stream/accumulator.hpp"

namespace {

using Sample = std::complex<float>;
using Exact = std::complex<double>;
using std::size_t;

constexpr size_t kLength = 3101;
constexpr double kTolerance = 2e-5;

struct Noise {
    Noise(size_t channels, size_t length) : rows(channels, std::vector<Sample>(length)) {
        static std::mt19937 random(0);
        std::normal_distribution<float> normal;
        for (auto& row : rows) {
            for (Sample& sample : row) sample = {normal(random), normal(random)};
            pointers.push_back(reinterpret_cast<const float*>(row.data()));
        }
    }
    std::vector<std::vector<Sample>> rows;
    std::vector<const float*> pointers;
};

bool near(Exact found, Exact expected) {
    return std::abs(found - expected) < kTolerance;
}

bool covariances_match(const rbsdp::Kernels& kernels, size_t m, size_t window) {
    const Noise x(m, kLength);
    rbsdp::Accumulator accumulator(kernels, m, window);
    std::vector<Exact> found(kLength / window * m * m);
    const size_t cut = 777, before_cut = accumulator.windows_completed_by(cut);
    accumulator.push(x.pointers.data(), 0, cut, found.data());
    accumulator.push(x.pointers.data(), cut, kLength - cut, found.data() + before_cut * m * m);
    for (size_t k = 0; k < found.size(); ++k) {
        const size_t first = k / (m * m) * window, i = k / m % m, j = k % m;
        Exact sum = 0;
        for (size_t n = first; n < first + window; ++n) {
            sum += Exact(x.rows[i][n]) * std::conj(Exact(x.rows[j][n]));
        }
        if (!near(found[k], sum / double(window))) return false;
    }
    return true;
}

bool beam_matches(const rbsdp::Kernels& kernels, size_t m) {
    Noise x(m, kLength), weights(1, m);
    const size_t first = 3, broken = 50;
    x.rows[m - 1][broken] = {0, NAN};
    std::vector<Sample> found(kLength - first);
    kernels.combine(x.pointers.data(), m, first, found.size(), weights.pointers[0],
                    reinterpret_cast<float*>(found.data()));
    for (size_t n = first; n < kLength; ++n) {
        Exact sum = 0;
        for (size_t i = 0; i < m; ++i) {
            sum += std::conj(Exact(weights.rows[0][i])) * Exact(x.rows[i][n]);
        }
        if (!near(found[n - first], n == broken ? 0 : sum)) return false;
    }
    return true;
}

// Capon's weights pass the response with unit gain, and leave 1 / h^H R^-1 h of noise.
bool fields_match(const rbsdp::FieldKernels& kernels, size_t m) {
    const size_t frames = 5, bins = 48, plane = frames * bins;
    Noise all(4, m * plane);
    const auto field = [&](size_t n) {
        return rbsdp::Field{reinterpret_cast<float*>(all.rows[n].data()), 2 * plane, 2 * bins};
    };
    const std::vector<float> power(bins, 0.5f);
    std::vector<float> noise(plane);
    const rbsdp::Emitter null{field(1), power.data(), 0, bins};
    const rbsdp::Extent extent{m, 0, frames, bins};
    kernels.weights(extent, field(0), {&null, 1}, field(2), noise.data());
    kernels.inner(extent, field(2), field(0), field(3));
    for (size_t k = 0; k < plane; ++k) {
        Exact hh = 0, gg = 0, gh = 0;
        for (size_t i = 0; i < m; ++i) {
            const Exact h = all.rows[0][i * plane + k], g = all.rows[1][i * plane + k];
            hh += std::norm(h), gg += std::norm(g), gh += std::conj(g) * h;
        }
        const Exact gain = hh - 0.5 * std::norm(gh) / (1.0 + 0.5 * gg);
        if (!near(all.rows[3][k], 1) || !near(double(noise[k]) * gain, 1)) return false;
    }
    return true;
}

// Against the sum that defines the Fourier transform, and back again.
bool transforms_match(const rbsdp::Kernels& kernels, size_t size) {
    Noise x(3, size);
    const rbsdp::Plan plan(size, kernels.lanes);
    const std::vector<float> window(size, 1 / std::sqrt(float(size)));
    std::vector<float> room(4 * size);
    const auto row = [&](size_t n) { return reinterpret_cast<float*>(x.rows[n].data()); };
    std::fill_n(row(2), size, 0.0f);
    kernels.fields->analyse(plan.transform(), window.data(), row(0), room.data(), row(1));
    kernels.fields->synthesise(plan.transform(), window.data(), row(1), room.data(), row(2),
                               row(2) + size);
    for (size_t k = 0; k < size; ++k) {
        Exact sum = 0;
        for (size_t n = 0; n < size; ++n)
            sum += Exact(x.rows[0][n]) * std::polar(1.0, -2 * M_PI * double(k * n) / double(size));
        if (!near(x.rows[1][k], sum / std::sqrt(size)) || !near(x.rows[2][k], x.rows[0][k]))
            return false;
    }
    return true;
}

// Each tile's covariance, and the eigenvalues of the first, whose sum and squares are known.
bool tiles_match(const rbsdp::Kernels& kernels, size_t m) {
    const size_t frames = 6, bins = 16, width = 2, tiles = bins / width;
    Noise x(1, m * frames * bins);
    std::vector<float> scratch(m * m * rbsdp::kSpans * kernels.lanes), packed(m * m * tiles);
    const rbsdp::Field field{reinterpret_cast<float*>(x.rows[0].data()), 2 * frames * bins,
                             2 * bins};
    kernels.fields->covariances(field, m, {frames, bins, frames, width}, 0, nullptr, scratch.data(),
                                packed.data(), tiles);
    std::vector<Exact> matrix(m * m), vectors(m * m);
    double squares = 0;
    for (size_t i = 0; i < m; ++i) {
        for (size_t j = 0; j < m; ++j) {
            Exact& sum = matrix[i * m + j];
            for (size_t n = 0; n < frames * width; ++n) {
                const Sample* const cell = &x.rows[0][n / width * bins + n % width];
                sum += Exact(cell[i * frames * bins] * std::conj(cell[j * frames * bins])) /
                       double(frames * width);
            }
            squares += std::norm(sum);
            if (!near(packed[(i * m + j) * tiles], i <= j ? sum.real() : -sum.imag())) return false;
        }
    }
    if (m > rbsdp::kMaxRotated) return true;
    std::vector<double> values(m);
    kernels.fields->eigenvectors(reinterpret_cast<double*>(matrix.data()), m, 1, values.data(),
                                 reinterpret_cast<double*>(vectors.data()));
    for (const double value : values) squares -= value * value;
    return near(squares, 0);
}

}  // namespace

int main() {
    const rbsdp::Kernels& kernels = **rbsdp::supported_kernels();
    int checks = 0, failures = 0;
    for (const size_t m : {1, 2, 3, 4, 5, 10, 13, 32}) {
        ++checks, failures += !beam_matches(kernels, m);
        ++checks, failures += !fields_match(*kernels.fields, m);
        ++checks, failures += !tiles_match(kernels, m);
        for (const size_t window : {1, 3, 100, 256, 257, 1024, 1500}) {
            ++checks, failures += !covariances_match(kernels, m, window);
        }
    }
    for (size_t size = 32; size <= 4096; size *= 2)
        ++checks, failures += !transforms_match(kernels, size);
    std::printf("SIMD path %s: %d of %d checks passed\n", kernels.name, checks - failures, checks);
    return failures > 0;
}
