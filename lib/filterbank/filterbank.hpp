// The fast path of core/wideband/filterbank.py. A frame is tapered and transformed while it is in
// the cache. No result depends on the number of threads.
#pragma once

#include "filterbank/fourier.hpp"
#include "stream/kernels.hpp"

namespace rbsdp {

struct Filterbank {
    const Kernels& kernels;
    const Fourier& fourier;
    const float* window;
    std::size_t threads;

    // Fills `out`, whose data is `into`, from half a frame of `lead` for each row, and the rows
    // that go on from there.
    void analyse(const float* lead, const float* const* rows, const Spectra& out,
                 float* into) const;
    // Rows of (frames + 1) half frames: one for each set of `weights`, (outputs, channels, bins).
    // With no weights, each channel is an output.
    void synthesise(const Spectra& spectra, const float* weights, std::size_t outputs,
                    float* out) const;
};

// Kernels::correlate_bins, with the bins shared between threads.
void correlate_bins(const Kernels& kernels, const Spectra& x, const Spectra& y, float* out,
                    std::size_t threads);

}  // namespace rbsdp
