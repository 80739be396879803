// The tables of a Fourier transform.
#pragma once

#include <algorithm>
#include <complex>
#include <vector>

#include "fields/kernels.hpp"

namespace rbsdp {

class Plan {
public:
    Plan(std::size_t size, std::size_t lanes) : size_(size), rows_(size / lanes) {
        // A short frame stays in the cache whatever its shape. A long one is made nearly square.
        constexpr std::size_t kShort = 1024;
        while (size > kShort && rows_ * rows_ > size) rows_ /= 2;
        const std::size_t columns = size / rows_, side = std::max(rows_, columns);
        reversed_.resize(side);
        for (std::size_t k = 0; k < side; ++k) {
            roots_.push_back(root(k, side));
            reversed_[k] = reversed_[k / 2] / 2 + int(k % 2 * side / 2);
        }
        for (std::size_t k = 0; k < rows_ * lanes; ++k)
            turns_.push_back(root(k / lanes * (k % lanes), size));
        for (std::size_t k = 0; k < size / lanes; ++k)
            leaps_.push_back(root(k % rows_ * (k / rows_ * lanes), size));
    }

    Transform transform() const {
        const auto floats = [](const auto& values) {
            return reinterpret_cast<const float*>(values.data());
        };
        return {size_,          rows_,          roots_.size(),   floats(roots_),
                floats(turns_), floats(leaps_), reversed_.data()};
    }

private:
    static std::complex<float> root(std::size_t k, std::size_t size) {
        return std::complex<float>(std::polar(1.0, -2 * M_PI * double(k) / double(size)));
    }

    std::size_t size_, rows_;
    std::vector<std::complex<float>> roots_, turns_, leaps_;
    std::vector<int> reversed_;
};

}  // namespace rbsdp
