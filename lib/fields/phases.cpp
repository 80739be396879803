#include "fields/phases.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace rbsdp {

void align_phases(std::complex<float>* vectors, const float* confidence,
                  const std::complex<float>* fallback, const std::complex<float>* before,
                  float pull, std::size_t elements, std::size_t rows, std::size_t columns) {
    using Value = std::complex<float>;
    // The finished vectors times their confidence: this row's to the left, and else the last row's.
    std::vector<Value> sure(elements * (columns + 2));
    for (std::size_t n = 0; n < elements * columns; ++n)
        sure[(n % columns + 1) * elements + n / columns] = before[n];
    const std::size_t plane = rows * columns;
    for (std::size_t tile = 0; tile < plane; ++tile) {
        const std::size_t column = tile % columns;
        Value* const own = &sure[(column + 1) * elements];
        const Value *left = own - elements, *right = own + elements;
        const float trust = confidence[tile];
        Value match = 1e-15f, beside = 0;
        for (std::size_t i = 0; trust > 0 && i < elements; ++i) {
            const Value target = own[i] + 0.25f * right[i] +
                                 (pull + 2 * (1 - trust)) * fallback[i * columns + column];
            match += std::conj(vectors[i * plane + tile]) * target;
            beside += std::conj(vectors[i * plane + tile]) * left[i];
        }
        // Tiles with one vector hold one signal, which a fade must not leave with a kink in phase.
        const float alike = beside.real() * beside.real() + beside.imag() * beside.imag();
        match += beside * (0.25f + 40 * std::max(alike - 0.9f, 0.0f));
        match *= trust / std::sqrt(match.real() * match.real() + match.imag() * match.imag());
        for (std::size_t i = 0; i < elements; ++i) {
            own[i] = vectors[i * plane + tile] * match;
            vectors[i * plane + tile] = own[i] + (1 - trust) * fallback[i * columns + column];
        }
    }
}

}  // namespace rbsdp
