// Sample covariances of back-to-back windows, in memory that does not depend on the window.
#pragma once

#include <complex>
#include <memory>
#include <vector>

#include "stream/scratch.hpp"

namespace rbsdp {

// Samples are correlated in tiles, counted from the start of the window. So the rounding, and with
// it every bit of the result, is the same however the samples are cut into calls.
class Accumulator {
public:
    Accumulator(const Kernels& kernels, std::size_t channels, std::size_t window);

    std::size_t channels() const { return channels_; }
    std::size_t position() const { return position_; }
    std::size_t windows_completed_by(std::size_t count) const {
        return (position_ + count) / window_;
    }
    // Writes one row-major matrix to `out` for each window that these samples complete.
    void push(const float* const* inputs, std::size_t first, std::size_t count,
              std::complex<double>* out, std::size_t threads = 1);
    void restart();

private:
    void add(const float* const* inputs, std::size_t first, std::size_t count,
             std::complex<double>* out);
    bool reads_in_place(const float* row) const;
    void correlate_tile(std::size_t filled);
    void drain();
    void write_mean(std::complex<double>* out);

    const Kernels& kernels_;
    std::size_t channels_, rows_, window_, position_ = 0;
    AlignedFloats tile_, sums_;  // tile_ gathers a tile that comes in pieces
    std::vector<double> totals_;
    std::vector<const float*> pointers_, next_;  // an odd channel is paired with a row of zeros
    std::unique_ptr<Accumulator> helpers_[2];    // for whole windows, one for each thread
};

}  // namespace rbsdp
