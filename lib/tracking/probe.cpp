#include "tracking/probe.hpp"

namespace rbsdp {
namespace {

constexpr double kPi = 3.141592653589793;
// White noise passes for filtered noise once in this many windows.
constexpr double kWindowsAFalseAlarm = 1e7;
// Wider noise than this correlation implies, 0.6 of the band, counts as white.
constexpr double kLeastCorrelation = 0.5;
// Clipping leaves this many repeats of the extreme values, and this many times those of the next.
constexpr int kLeastRepeats = 6, kPileUp = 3;

// The greatest two distinct values, and how often each comes again.
struct Peak {
    float first = -HUGE_VALF, second = -HUGE_VALF;
    int first_repeats = 0, second_repeats = 0;

    void add(float value) {
        if (value < second) return;
        if (value > first) {
            second = first, second_repeats = first_repeats, first = value, first_repeats = 0;
        } else if (value == first) {
            ++first_repeats;
        } else {
            second_repeats = value == second ? second_repeats + 1 : 0, second = value;
        }
    }
};

// A quick bound on the repeats of the extreme values, which spares most windows the full count.
int repeats_of_extremes(const Probe& probe) {
    const Index width = 2 * probe.rows();
    std::vector<float> highs(width, -HUGE_VALF), lows(width, HUGE_VALF);
    const auto* const first = reinterpret_cast<const float*>(probe.data());
    const auto* const end = first + 2 * probe.size();
    for (const float* row = first; row < end; row += width) {
        for (Index k = 0; k < width; ++k)
            highs[k] = std::max(highs[k], row[k]), lows[k] = std::min(lows[k], row[k]);
    }
    for (Index k = 0; k < width; k += 2) {
        highs[k] = highs[k + 1] = std::max(highs[k], highs[k + 1]);
        lows[k] = lows[k + 1] = std::min(lows[k], lows[k + 1]);
    }
    int count = 0;
    for (const float* row = first; row < end; row += width) {
        for (Index k = 0; k < width; ++k) count += (row[k] == highs[k]) + (row[k] == lows[k]);
    }
    return count - width;
}

}  // namespace

// Inverse iteration gives weights that null the sources. Noise that is flat over a share B of the
// band has the correlation sinc(B) between neighbouring samples.
double noise_bandwidth(const Probe& probe, const Complex* row_major_covariance) {
    const Index m = probe.rows(), pairs = probe.cols() / 2;
    if (pairs < 2) return 1;
    Matrix factor = Eigen::Map<const Matrix>(row_major_covariance, m, m);
    const double power = factor.trace().real();
    Vector weights(m);
    for (Index i = 0; i < m; ++i) {
        const bool live = factor(i, i).real() > 0;
        factor(i, i) += live ? 1e-7 * factor(i, i).real() : power;
        weights(i) = std::polar(1.0 * live, 1.0 * i * i);
    }
    if (!factorise(factor)) return 1;
    for (int iteration = 0; iteration < 2; ++iteration) {
        weights = solve_factored(factor, std::move(weights));
        weights.normalize();
    }
    // Row-major storage has conjugated the matrix, and so the weights.
    const Eigen::VectorXcf taps = weights.cast<std::complex<float>>();
    Complex cross = 0;
    double energy = 0;
    for (Index n = 0; n < pairs; ++n) {
        const Complex early = taps.cwiseProduct(probe.col(2 * n)).sum(),
                      late = taps.cwiseProduct(probe.col(2 * n + 1)).sum();
        cross += late * std::conj(early);
        energy += (std::norm(early) + std::norm(late)) / 2;
    }
    const double correlation = std::min(std::abs(cross) / energy, 1.0);
    if (!(correlation > kLeastCorrelation) ||
        std::pow(1 - correlation * correlation, pairs - 1) * kWindowsAFalseAlarm > 1)
        return 1;
    // sinc(B) is close to exp(-(pi B)^2 / 6) over this range.
    return std::sqrt(-6 * std::log(correlation)) / kPi;
}

// Coarsely rounded noise repeats its extremes too, but it repeats the next values more often.
bool is_clipped(const Probe& probe) {
    if (repeats_of_extremes(probe) < kLeastRepeats) return false;
    int at_limit = 0, below_limit = 0;
    for (Index i = 0; i < probe.rows(); ++i) {
        Peak peaks[2];
        for (const std::complex<float> sample : probe.row(i)) {
            for (const float value : {sample.real(), sample.imag()})
                peaks[0].add(value), peaks[1].add(-value);
        }
        for (const Peak& peak : peaks) {
            if (!(peak.second > 0)) continue;
            at_limit += peak.first_repeats, below_limit += peak.second_repeats;
        }
    }
    return at_limit >= kLeastRepeats + kPileUp * below_limit;
}

}  // namespace rbsdp
