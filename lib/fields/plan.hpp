// The tables of a Fourier transform.
#pragma once

#include <complex>
#include <vector>

#include "fields/kernels.hpp"

namespace rbsdp {

class Plan {
public:
    Plan(std::size_t size, std::size_t lanes) : reversed_(size) {
        for (std::size_t k = 0; k < size; ++k) {
            roots_.emplace_back(std::polar(1.0, -2 * M_PI * double(k) / double(size)));
            reversed_[k] = reversed_[k / 2] / 2 + int(k % 2 * size / 2);
        }
        for (std::size_t k = 0; k < size; ++k) turns_.push_back(roots_[k / lanes * (k % lanes)]);
    }

    Transform transform() const {
        return {roots_.size(), reinterpret_cast<const float*>(roots_.data()),
                reinterpret_cast<const float*>(turns_.data()), reversed_.data()};
    }

private:
    std::vector<std::complex<float>> roots_, turns_;
    std::vector<int> reversed_;
};

}  // namespace rbsdp
