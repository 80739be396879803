// FFTW's transforms of one size. GNU Radio brings the library, so it is looked for at run time and
// the build needs no header.
#pragma once

#include <cstddef>

namespace rbsdp {

class Fourier {
public:
    // Null without FFTW, or unless the size is a power of two from 8 to kMaxSize.
    static const Fourier* of(std::size_t size);
    static constexpr std::size_t kMaxSize = 1024;

    // Unscaled, between different places that are aligned to 16 bytes. Any thread may call these.
    void forward(const float* in, float* out) const { execute_(forward_, in, out); }
    void backward(const float* in, float* out) const { execute_(backward_, in, out); }

    const std::size_t size;

private:
    Fourier(void* library, std::size_t points);

    void (*execute_)(void*, const float*, float*);
    void *forward_, *backward_;
};

}  // namespace rbsdp
