#include "stream/accumulator.hpp"

#include <algorithm>
#include <cstdint>

#include "parallel.hpp"

namespace rbsdp {

constexpr std::size_t kTileSamples = 256;
// In floats. The padding keeps the rows out of each other's cache sets.
constexpr std::size_t kTileStride = 2 * kTileSamples + kMaxLanes;
// Single-precision sums stay this short so that noise survives beside a 60 dB interferer.
constexpr std::size_t kSamplesPerDrain = 4 * kTileSamples;
// Fewer products of two samples than this do not repay a thread.
constexpr std::size_t kSharedProducts = 1 << 21;

Accumulator::Accumulator(const Kernels& kernels, std::size_t channels, std::size_t window)
    : kernels_(kernels),
      channels_(channels),
      rows_(channels + channels % 2),
      window_(window),
      tile_(rows_ * kTileStride),
      sums_(rows_ * rows_ * kernels.lanes),
      totals_(rows_ * rows_),
      pointers_(rows_, tile_.data() + (rows_ - 1) * kTileStride),
      next_(pointers_) {}

void Accumulator::push(const float* const* inputs, std::size_t first, std::size_t count,
                       std::complex<double>* out, std::size_t threads) {
    const std::size_t head = std::min((window_ - position_) % window_, count),
                      size = channels_ * channels_;
    const std::size_t whole = (count - head) / window_;
    if (threads < 2 || whole < 2 || whole * window_ * size < kSharedProducts)
        return add(inputs, first, count, out);
    add(inputs, first, head, out);
    first += head, out += head ? size : 0;
    for (auto& helper : helpers_) {
        if (!helper) helper = std::make_unique<Accumulator>(kernels_, channels_, window_);
    }
    share(whole, std::size(helpers_), [&](std::size_t n, std::size_t worker) {
        helpers_[worker]->add(inputs, first + n * window_, window_, out + n * size);
    });
    add(inputs, first + whole * window_, (count - head) % window_, nullptr);
}

void Accumulator::add(const float* const* inputs, std::size_t first, std::size_t count,
                      std::complex<double>* out) {
    while (count > 0) {
        const std::size_t filled = position_ % kTileSamples;
        const std::size_t taken = std::min({count, kTileSamples - filled, window_ - position_});
        position_ += taken;
        const bool complete = position_ == window_;
        if (taken == kTileSamples && reads_in_place(inputs[0] + 2 * first)) {
            for (std::size_t i = 0; i < channels_; ++i) pointers_[i] = inputs[i] + 2 * first;
            kernels_.correlate(pointers_.data(), nullptr, rows_, taken, sums_.data());
        } else {
            for (std::size_t i = 0; i < channels_; ++i) {
                std::copy_n(inputs[i] + 2 * first, 2 * taken, &tile_[i * kTileStride + 2 * filled]);
                next_[i] = inputs[i] + 2 * (first + taken);
            }
            if (complete || filled + taken == kTileSamples) correlate_tile(filled + taken);
        }
        first += taken;
        count -= taken;
        if (complete || position_ % kSamplesPerDrain == 0) drain();
        if (complete) {
            write_mean(out);
            out += channels_ * channels_;
        }
    }
}

// Every sample is loaded many times, so one copy is cheaper where each load would straddle two
// cache lines, or where more rows may fall into one cache set than it has ways.
bool Accumulator::reads_in_place(const float* row) const {
    constexpr std::size_t kCacheLine = 64, kCacheWays = 8;
    return channels_ <= kCacheWays && (kernels_.lanes * sizeof(float) < kCacheLine ||
                                       reinterpret_cast<std::uintptr_t>(row) % kCacheLine == 0);
}

void Accumulator::restart() {
    position_ = 0;
    std::fill(sums_.begin(), sums_.end(), 0.0f);
    std::fill(totals_.begin(), totals_.end(), 0.0);
}

void Accumulator::correlate_tile(std::size_t filled) {
    const std::size_t padded = (filled + kernels_.lanes - 1) / kernels_.lanes * kernels_.lanes;
    for (std::size_t i = 0; i < channels_; ++i) {
        float* row = &tile_[i * kTileStride];
        std::fill(row + 2 * filled, row + 2 * padded, 0.0f);
        pointers_[i] = row;
    }
    kernels_.correlate(pointers_.data(), next_.data(), rows_, padded, sums_.data());
}

void Accumulator::drain() {
    kernels_.drain(sums_.data(), totals_.size(), totals_.data());
}

void Accumulator::write_mean(std::complex<double>* out) {
    const double scale = 1.0 / static_cast<double>(window_);
    for (std::size_t i = 0; i < channels_; ++i) {
        out[i * channels_ + i] = scale * totals_[i * rows_ + i];
        for (std::size_t j = i + 1; j < channels_; ++j) {
            const std::complex<double> sum(totals_[i * rows_ + j], totals_[j * rows_ + i]);
            out[i * channels_ + j] = scale * sum;
            out[j * channels_ + i] = scale * std::conj(sum);
        }
    }
    std::fill(totals_.begin(), totals_.end(), 0.0);
    position_ = 0;
}

}  // namespace rbsdp
