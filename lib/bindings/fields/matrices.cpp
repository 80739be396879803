// The kernels for many small matrices, for Python.
#include "bindings/fields/job.hpp"

namespace rbsdp {
namespace {

float* floats(py::array& array) {
    return static_cast<float*>(array.mutable_data());
}

// The pivots, and the whiteners or the inverses if they are asked for.
py::tuple factor(const Singles& packed, bool whiten, bool invert, const std::string& path) {
    const Matrices from = matrices(packed);
    auto pivots = recycled<float>({from.size, from.count});
    auto whiteners = recycled<Sample>({from.size, from.size, whiten * from.count});
    auto inverses = recycled<float>({from.size, from.size, invert * from.count});
    kernels_named(path).fields->factor(from, floats(pivots), whiten ? floats(whiteners) : nullptr,
                                       invert ? floats(inverses) : nullptr);
    return py::make_tuple(pivots, whiteners, inverses);
}

Singles congruence(const ConvertedSamples& by, const Singles& packed, const std::string& path) {
    const Matrices left = matrices(by);
    require_size(packed, by.size());
    auto out = recycled<float>({left.size, left.size, left.count});
    kernels_named(path).fields->congruence(left, packed.data(), floats(out));
    return out;
}

Samples multiply(const ConvertedSamples& by, const ConvertedSamples& x, bool adjoint,
                 const std::string& path) {
    const Matrices left = matrices(by);
    if (x.ndim() != 3 || std::size_t(x.shape(0)) != left.size)
        throw py::value_error("vectors must be (elements, frames, bins)");
    const std::size_t frames = x.shape(1), bins = x.shape(2);
    if (bins != left.count && (!bins || !left.count || bins % (left.count * kStripBins)))
        throw py::value_error("a matrix must serve one bin, or whole strips");
    Samples out = recycled<Sample>({left.size, frames, bins});
    const auto field = [&](const Sample* data) {
        return Field{reinterpret_cast<float*>(const_cast<Sample*>(data)), 2 * frames * bins,
                     2 * bins};
    };
    if (bins) {
        kernels_named(path).fields->multiply({left.size, 0, frames, bins}, left, adjoint,
                                             field(x.data()), field(out.data()));
    }
    return out;
}

}  // namespace

void bind_matrices(py::module_& module) {
    using namespace py::literals;
    const auto path = "path"_a = "";
    module.def("factor", factor, "packed"_a, "whiten"_a = false, "invert"_a = false, path);
    module.def("congruence", congruence, "by"_a, "packed"_a, path);
    module.def("multiply", multiply, "by"_a, "x"_a, "adjoint"_a = false, path);
}

}  // namespace rbsdp
