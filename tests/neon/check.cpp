// Checks the fastest SIMD path against plain double-precision loops, without Python.
#include <cmath>
#include <cstdio>
#include <random>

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

bool bins_match(const rbsdp::Kernels& kernels, size_t m) {
    const size_t frames = 45, bins = 71;
    Noise x(1, m * frames * bins), weights(1, m * bins);
    const rbsdp::Spectra spectra{x.pointers[0], m, frames, bins, 2 * frames * bins, 2 * bins};
    std::vector<Sample> sums(bins * m * m), beam(frames * bins);
    kernels.correlate_bins(spectra, spectra,
                           rbsdp::scratch_for_bins(kernels, spectra, spectra).data(),
                           reinterpret_cast<float*>(sums.data()));
    kernels.combine_bins(spectra, weights.pointers[0], reinterpret_cast<float*>(beam.data()));
    const auto at = [&](size_t i, size_t t, size_t n) {
        return Exact(x.rows[0][(i * frames + t) * bins + n]);
    };
    for (size_t k = 0; k < sums.size(); ++k) {
        Exact sum = 0;
        for (size_t t = 0; t < frames; ++t)
            sum += at(k / m % m, t, k / (m * m)) * std::conj(at(k % m, t, k / (m * m)));
        if (!near(Exact(sums[k]) / double(frames), sum / double(frames))) return false;
    }
    for (size_t k = 0; k < beam.size(); ++k) {
        Exact sum = 0;
        for (size_t i = 0; i < m; ++i)
            sum +=
                std::conj(Exact(weights.rows[0][i * bins + k % bins])) * at(i, k / bins, k % bins);
        if (!near(beam[k], sum)) return false;
    }
    return true;
}

bool taper_matches(const rbsdp::Kernels& kernels, size_t count) {
    const Noise x(3, count);
    std::vector<float> found(2 * count);
    const auto& rows = x.pointers;
    kernels.taper(rows[0], rows[1], rows[2], found.size(), found.data());
    for (size_t n = 0; n < found.size(); ++n) {
        if (!near(found[n], double(rows[0][n]) * rows[1][n] + rows[2][n])) return false;
    }
    return true;
}

}  // namespace

int main() {
    const rbsdp::Kernels& kernels = **rbsdp::supported_kernels();
    int checks = 0, failures = 0;
    for (const size_t m : {1, 2, 3, 4, 5, 10, 13, 32}) {
        ++checks, failures += !beam_matches(kernels, m);
        ++checks, failures += !bins_match(kernels, m);
        ++checks, failures += !taper_matches(kernels, m);
        for (const size_t window : {1, 3, 100, 256, 257, 1024, 1500}) {
            ++checks, failures += !covariances_match(kernels, m, window);
        }
    }
    std::printf("SIMD path %s: %d of %d checks passed\n", kernels.name, checks - failures, checks);
    return failures > 0;
}
