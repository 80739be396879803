#include "filterbank/fourier.hpp"

#include <dlfcn.h>

#include <vector>

namespace rbsdp {
namespace {

// A measured plan could differ from run to run, and the rounding with it.
constexpr unsigned kEstimate = 1 << 6;

template <class Function>
Function* symbol(void* library, const char* name) {
    return reinterpret_cast<Function*>(dlsym(library, name));
}

void* open_fftw() {
    void* const library = dlopen("libfftw3f_threads.so.3", RTLD_NOW);
    if (!library) return dlopen("libfftw3f.so.3", RTLD_NOW);
    // GNU Radio does this before its first plan, and its saved plans are refused otherwise.
    symbol<int()>(library, "fftwf_init_threads")();
    return library;
}

}  // namespace

Fourier::Fourier(void* library, std::size_t points)
    : size(points),
      execute_(symbol<void(void*, const float*, float*)>(library, "fftwf_execute_dft")) {
    alignas(64) float in[2 * kMaxSize], out[2 * kMaxSize];
    const auto plan =
        symbol<void*(int, float*, float*, int, unsigned)>(library, "fftwf_plan_dft_1d");
    forward_ = plan(int(size), in, out, -1, kEstimate);
    backward_ = plan(int(size), in, out, 1, kEstimate);
}

const Fourier* Fourier::of(std::size_t size) {
    // All are planned at once, at import, because FFTW's planner cannot be shared between threads.
    static const std::vector<Fourier> planned = [] {
        std::vector<Fourier> all;
        void* const library = open_fftw();
        for (std::size_t each = 8; library && each <= kMaxSize; each *= 2)
            all.push_back(Fourier(library, each));
        return all;
    }();
    for (const Fourier& each : planned) {
        if (each.size == size && each.forward_ && each.backward_) return &each;
    }
    return nullptr;
}

}  // namespace rbsdp
