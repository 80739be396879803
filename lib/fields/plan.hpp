// The tables of a Fourier transform.
#pragma once

#include <algorithm>
#include <complex>
#include <vector>

#include "fields/kernels.hpp"

namespace rbsdp {

class Plan {
public:
    Plan(std::size_t size, std::size_t lanes) : rows_(size / lanes) {
        // A short frame stays in the cache whatever its shape. A long one is made nearly square.
        constexpr std::size_t kShort = 1024;
        while (size > kShort && rows_ * rows_ > size) rows_ /= 2;
        const std::size_t columns = size / rows_, side = std::max(rows_, columns);
        reversed_.resize(side);
        for (std::size_t k = 0; k < side; ++k) {
            roots_.push_back(root(k, side));
            reversed_[k] = reversed_[k / 2] / 2 + int(k % 2 * side / 2);
        }
        for (std::size_t c = 0; c < columns; c += lanes) {
            for (std::size_t k = 0; k < rows_ * lanes; ++k)
                turns_.push_back(root(k / lanes * (c + k % lanes), size));
        }
    }

    Transform transform() const {
        return {turns_.size(), rows_, roots_.size(), reinterpret_cast<const float*>(roots_.data()),
                reinterpret_cast<const float*>(turns_.data()), reversed_.data()};
    }

private:
    static std::complex<float> root(std::size_t k, std::size_t size) {
        return std::complex<float>(std::polar(1.0, -2 * M_PI * double(k) / double(size)));
    }

    std::size_t rows_;
    std::vector<std::complex<float>> roots_, turns_;
    std::vector<int> reversed_;
};

}  // namespace rbsdp
