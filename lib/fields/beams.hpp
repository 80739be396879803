// What is done to the vector of each frame and bin.
#pragma once

#include "fields/simd.hpp"

namespace rbsdp {
namespace {

bool covers(const Emitter& emitter, std::ptrdiff_t bin) {
    return emitter.first <= bin && bin < emitter.last;
}

// The product of one matrix I - c g g^H for each interferer, which leaves that one at the noise.
template <class Size>
class Whitening {
public:
    Whitening(Size size, const Emitters& nulls, std::size_t t, std::size_t n) : size_(size) {
        for (const Emitter& each : nulls) {
            if (!covers(each, n)) continue;
            Z g[kRoom<Size>];
            load_all(each.response, size, t, n - each.first, g);
            forward(g);
            const Floats power = Floats::load_unaligned(each.power + (n - each.first));
            const Floats root = xsimd::sqrt(xsimd::fma(power, energy_of(g, size), Floats(1.0f)));
            for (std::size_t i = 0; i < size; ++i) axes_[count_][i] = g[i];
            depths_[count_++] = -power / xsimd::fma(root, root, root);
        }
    }
    [[gnu::always_inline]] void forward(Z* v) const {
        for (std::size_t k = 0; k < count_; ++k) step(k, v);
    }
    [[gnu::always_inline]] void adjoint(Z* v) const {
        for (std::size_t k = count_; k--;) step(k, v);
    }

private:
    [[gnu::always_inline]] void step(std::size_t k, Z* v) const {
        const Z part = dot(axes_[k], v, size_) * depths_[k];
        for (std::size_t i = 0; i < size_; ++i) v[i] = plus_product(v[i], axes_[k][i], part);
    }

    Size size_;
    std::size_t count_ = 0;
    Floats depths_[kMaxNulls];
    Z axes_[kMaxNulls][kRoom<Size>];
};

// Calls work(size, whitening, v, t, n), with v the whitened vector of `field` at that place.
template <class Work>
void for_each_whitened(const Extent& e, const Field& field, const Emitters& nulls, Work work) {
    // Steady interferers' whitening serves several frames.
    std::size_t step = 8;
    for (const Emitter& each : nulls) step = each.response.frame_stride ? 1 : step;
    with_size(e.elements, [&](auto size) {
        for (std::size_t first = e.first; first < e.last; first += step) {
            for (std::size_t n = 0; n < e.bins; n += kLanes) {
                const Whitening whitening(size, nulls, first, n);
                for (std::size_t t = first; t < least(first + step, e.last); ++t) {
                    Z v[kRoom<decltype(size)>];
                    load_all(field, size, t, n, v);
                    whitening.forward(v);
                    work(size, whitening, v, t, n);
                }
            }
        }
    });
}

void whiten(const Extent& e, const Field& x, const Emitters& nulls, const Field& out) {
    for_each_whitened(e, x, nulls, [=](auto size, const auto&, Z* v, std::size_t t, std::size_t n) {
        for (std::size_t i = 0; i < size; ++i) store(v[i], place(out, i, t, n));
    });
}

void weights(const Extent& e, const Field& response, const Emitters& nulls, const Field& out,
             float* noise) {
    for_each_whitened(e, response, nulls,
                      [=](auto size, const auto& whitening, Z* v, std::size_t t, std::size_t n) {
                          const Floats left = Floats(1.0f) / energy_of(v, size);
                          left.store_unaligned(noise + t * e.bins + n);
                          whitening.adjoint(v);
                          for (std::size_t i = 0; i < size; ++i)
                              store(v[i] * left, place(out, i, t, n));
                      });
}

void beam(const Extent& e, const Field& response, const Emitters& nulls, const Field& x,
          const Field& out, float* noise) {
    for_each_whitened(e, response, nulls,
                      [=](auto size, const auto& whitening, Z* v, std::size_t t, std::size_t n) {
                          const Floats left = Floats(1.0f) / energy_of(v, size);
                          left.store_unaligned(noise + t * e.bins + n);
                          whitening.adjoint(v);
                          Z sum = zero();
                          for (std::size_t i = 0; i < size; ++i)
                              sum = plus_inner(sum, v[i], load(place(x, i, t, n)));
                          store(sum * left, place(out, 0, t, n));
                      });
}

// Calls work(size, t, n) for each frame and each vector of bins.
template <class Work>
void for_each_place(const Extent& e, Work work) {
    with_size(e.elements, [=](auto size) {
        for (std::size_t t = e.first; t < e.last; ++t) {
            for (std::size_t n = 0; n < e.bins; n += kLanes) work(size, t, n);
        }
    });
}

template <class Size>
[[gnu::always_inline]] inline Z inner_at(const Field& w, std::size_t s, const Field& x,
                                         std::size_t t, std::size_t n, Size size) {
    Z sum = zero();
    for (std::size_t i = 0; i < size; ++i)
        sum = plus_inner(sum, load(place(w, i, s, n)), load(place(x, i, t, n)));
    return sum;
}

void inner(const Extent& e, const Field& w, const Field& x, const Field& out) {
    for_each_place(e, [=](auto size, std::size_t t, std::size_t n) {
        store(inner_at(w, t, x, t, n, size), place(out, 0, t, n));
    });
}

void power(const Extent& e, const Field& x, float* out) {
    for (std::size_t t = e.first; t < e.last; ++t) {
        for (std::size_t n = 0; n < e.bins; n += kLanes) {
            Floats sum(0.0f);
            for (std::size_t i = 0; i < e.elements; ++i)
                sum = plus_energy(sum, load(place(x, i, t, n)));
            sum.store_unaligned(out + t * e.bins + n);
        }
    }
}

void residual(const Extent& e, const Field& x, const Emitters& waves, const Field& out) {
    for_each_place(e, [=](auto size, std::size_t t, std::size_t n) {
        Z v[kRoom<decltype(size)>];
        load_all(x, size, t, n, v);
        for (const Emitter& each : waves) {
            if (!covers(each, n)) continue;
            const Z s = zero() - load(place(each.signal, 0, t, n - each.first));
            for (std::size_t i = 0; i < size; ++i)
                v[i] = plus_product(v[i], load(place(each.response, i, t, n - each.first)), s);
        }
        for (std::size_t i = 0; i < size; ++i) store(v[i], place(out, i, t, n));
    });
}

void project(const Extent& e, const Field& x, const Field& instrument, const float* axes,
             const Field& cross, float* energy) {
    with_size(e.elements, [=](auto size) {
        constexpr std::size_t kSize = kRoom<decltype(size)>, kVectors = kStripBins / kLanes;
        for (std::size_t t = e.first; t < e.last; t += 2) {
            for (std::size_t strip = 0; strip < e.bins; strip += kStripBins) {
                Z r[kVectors][2][kSize], z[kVectors][2];
                const std::size_t frames = least(2, e.last - t);
                for (std::size_t v = 0; v < kVectors; ++v) {
                    for (std::size_t k = 0; k < frames; ++k) {
                        z[v][k] = load(place(instrument, 0, t + k, strip + v * kLanes));
                        load_all(x, size, t + k, strip + v * kLanes, r[v][k]);
                    }
                }
                for (std::size_t d = 0; d < size; ++d) {
                    Floats squares(0.0f);
                    float sums[2 * kStripBins];
                    for (std::size_t v = 0; v < kVectors; ++v) {
                        Z sum = zero();
                        for (std::size_t k = 0; k < frames; ++k) {
                            Z along = zero();
                            for (std::size_t i = 0; i < size; ++i) {
                                along = plus_inner(along, broadcast(axes + 2 * (d * size + i)),
                                                   r[v][k][i]);
                            }
                            squares = plus_energy(squares, along);
                            sum = plus_inner(sum, z[v][k], along);
                        }
                        store(sum, sums + 2 * v * kLanes);
                    }
                    float* const cells = place(cross, d, t / 2, strip / 2);
                    for (std::size_t k = 0; k < kStripBins; k += 2) {
                        cells[k] = sums[2 * k] + sums[2 * k + 2];
                        cells[k + 1] = sums[2 * k + 1] + sums[2 * k + 3];
                    }
                    energy[(d * e.bins + strip) / kStripBins] += sum_of(squares);
                }
            }
        }
    });
}

void normalise(const Extent& e, const Field& vectors, const float* frame_turns,
               const float* bin_turns) {
    for_each_place(e, [=](auto size, std::size_t t, std::size_t n) {
        Z v[kRoom<decltype(size)>];
        load_all(vectors, size, t, n, v);
        const Z scale = broadcast(frame_turns + 2 * t) * load(bin_turns + 2 * n) *
                        (Floats(1.0f) / xsimd::sqrt(energy_of(v, size)));
        for (std::size_t i = 0; i < size; ++i) store(v[i] * scale, place(vectors, i, t, n));
    });
}

void links(const Extent& e, const Field& w, const Field& h, const float* noise, const Field& out) {
    for_each_place(e, [=](auto size, std::size_t t, std::size_t n) {
        const Floats one(1.0f), small(1e-12f);
        const std::size_t s = t ? t - 1 : 0;
        const Z forward = inner_at(w, s, h, t, n, size), backward = inner_at(w, t, h, s, n, size);
        const Z turn{forward.re + backward.re + small, forward.im - backward.im};
        const Floats quieter = Floats::load_unaligned(noise + s * e.bins + n) /
                               Floats::load_unaligned(noise + t * e.bins + n);
        Floats ratio = xsimd::sqrt(plus_energy(small, forward) / plus_energy(small, backward));
        ratio = xsimd::min(xsimd::max(ratio, xsimd::min(quieter, one)), xsimd::max(quieter, one));
        store(turn * xsimd::sqrt(ratio / turn.energy()), place(out, 0, t, n));
    });
}

void running_product(const Extent& e, const Field& gains) {
    for (std::size_t t = e.first + 1; t < e.last; ++t) {
        for (std::size_t n = 0; n < e.bins; n += kLanes) {
            float* const own = place(gains, 0, t, n);
            store(load(own) * load(place(gains, 0, t - 1, n)), own);
        }
    }
}

}  // namespace
}  // namespace rbsdp
