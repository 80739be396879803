#include "filterbank/filterbank.hpp"

#include <algorithm>
#include <vector>

#include "parallel.hpp"
#include "stream/scratch.hpp"

namespace rbsdp {
namespace {

constexpr std::size_t kFramesATask = 16, kBinsATask = 128;

std::size_t threads_for(const Spectra& x, std::size_t cores) {
    return rbsdp::threads_for(x.channels * x.frames * x.bins, cores);
}

}  // namespace

void Filterbank::analyse(const float* lead, const float* const* rows, const Spectra& out,
                         float* into) const {
    const std::size_t half = fourier.size, tasks = (out.frames + kFramesATask - 1) / kFramesATask;
    share(tasks * out.channels, threads_for(out, threads), [&](std::size_t task, std::size_t) {
        alignas(64) float frame[2 * Fourier::kMaxSize];
        const std::size_t i = task / tasks, first = task % tasks * kFramesATask;
        for (std::size_t t = first; t < std::min(first + kFramesATask, out.frames); ++t) {
            kernels.taper(t ? rows[i] + (t - 1) * half : lead + i * half, window, nullptr, half,
                          frame);
            kernels.taper(rows[i] + t * half, window + half, nullptr, half, frame + half);
            fourier.forward(frame, into + i * out.channel_stride + t * out.frame_stride);
        }
    });
}

void Filterbank::synthesise(const Spectra& spectra, const float* weights, std::size_t outputs,
                            float* out) const {
    const std::size_t half = fourier.size, length = (spectra.frames + 1) * half;
    const std::size_t tasks = (spectra.frames + kFramesATask - 1) / kFramesATask;
    // A task's last half frame overlaps the next task's first, and is added afterwards.
    std::vector<float> ends(tasks * outputs * half);
    share(tasks, threads_for(spectra, threads), [&](std::size_t task, std::size_t) {
        alignas(64) float bins[2 * Fourier::kMaxSize], frame[2 * Fourier::kMaxSize];
        const std::size_t first = task * kFramesATask;
        for (std::size_t t = first; t < std::min(first + kFramesATask, spectra.frames); ++t) {
            Spectra one = spectra;
            one.data += t * spectra.frame_stride, one.frames = 1;
            for (std::size_t k = 0; k < outputs; ++k) {
                if (weights) {
                    kernels.combine_bins(one, weights + 2 * k * one.channels * one.bins, bins);
                } else {
                    std::copy_n(one.data + k * one.channel_stride, 2 * half, bins);
                }
                fourier.backward(bins, frame);
                float* const end = &ends[(task * outputs + k) * half];
                kernels.taper(frame, window, end, half, out + k * length + t * half);
                kernels.taper(frame + half, window + half, nullptr, half, end);
            }
        }
    });
    for (std::size_t k = 0; k < outputs; ++k) {
        std::fill_n(out + (k + 1) * length - half, half, 0.0f);
        for (std::size_t task = 0; task < tasks; ++task) {
            float* const place =
                out + k * length + std::min((task + 1) * kFramesATask, spectra.frames) * half;
            for (std::size_t n = 0; n < half; ++n)
                place[n] += ends[(task * outputs + k) * half + n];
        }
    }
}

void correlate_bins(const Kernels& kernels, const Spectra& x, const Spectra& y, float* out,
                    std::size_t threads) {
    std::vector<AlignedFloats> scratch(threads_for(x, threads));
    share((x.bins + kBinsATask - 1) / kBinsATask, scratch.size(),
          [&](std::size_t task, std::size_t worker) {
              if (scratch[worker].empty()) scratch[worker] = scratch_for_bins(kernels, x, y);
              const std::size_t first = task * kBinsATask;
              const auto part = [&](Spectra all) {
                  all.data += 2 * first, all.bins = std::min(kBinsATask, all.bins - first);
                  return all;
              };
              kernels.correlate_bins(part(x), part(y), scratch[worker].data(),
                                     out + 2 * first * x.channels * y.channels);
          });
}

}  // namespace rbsdp
