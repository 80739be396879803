// The filterbank and the kernels for spectra, for Python.
#include "filterbank/filterbank.hpp"

#include "bindings/samples.hpp"

namespace rbsdp {
namespace {

using StridedSamples = py::array_t<Sample, py::array::forcecast>;

Spectra spectra_of(const StridedSamples& array) {
    constexpr py::ssize_t kFloat = sizeof(float);
    if (array.ndim() != 3 || array.shape(0) < 1 || array.shape(0) > 128 || array.strides(0) < 0 ||
        array.strides(1) < 0 || (array.shape(2) > 1 && array.strides(2) != 2 * kFloat)) {
        throw py::value_error("spectra must be (channels, frames, bins), with the bins adjacent");
    }
    const auto size = [](py::ssize_t value) { return std::size_t(value); };
    return {reinterpret_cast<const float*>(array.data()),
            size(array.shape(0)),
            size(array.shape(1)),
            size(array.shape(2)),
            size(array.strides(0) / kFloat),
            size(array.strides(1) / kFloat)};
}

Samples correlate_spectra(const StridedSamples& first, const StridedSamples& second,
                          const std::string& path, std::size_t threads) {
    const Spectra x = spectra_of(first), y = spectra_of(second);
    if (x.frames != y.frames || x.bins != y.bins)
        throw py::value_error("the spectra differ in shape");
    Samples out({x.bins, x.channels, y.channels});
    auto* const sums = reinterpret_cast<float*>(out.mutable_data());
    {
        const py::gil_scoped_release released;
        correlate_bins(kernels_named(path), x, y, sums, threads);
    }
    return out;
}

Samples combine_spectra(const StridedSamples& spectra, const ConvertedSamples& weights,
                        const std::string& path) {
    const Spectra x = spectra_of(spectra);
    require_size(weights, x.channels * x.bins);
    Samples out({x.frames, x.bins});
    auto* const y = reinterpret_cast<float*>(out.mutable_data());
    {
        const py::gil_scoped_release released;
        kernels_named(path).combine_bins(x, reinterpret_cast<const float*>(weights.data()), y);
    }
    return out;
}

Filterbank filterbank_for(const py::array_t<float, py::array::c_style>& window,
                          const std::string& path, std::size_t threads) {
    const Fourier* const fourier = Fourier::of(window.size() / 2);
    if (!fourier) throw py::value_error("FFTW has no plan of this size");
    return {kernels_named(path), *fourier, window.data(), threads};
}

// Each frame starts a cache line, and is a line longer than it need be, to spread the cache sets.
py::array analyse_rows(const ConvertedSamples& lead, const py::sequence& samples,
                       std::size_t frames, const py::array_t<float, py::array::c_style>& window,
                       const std::string& path, std::size_t threads) {
    constexpr std::size_t kLine = 64, kLineSamples = kLine / sizeof(Sample);
    const Filterbank bank = filterbank_for(window, path, threads);
    const std::size_t size = bank.fourier.size, pitch = size + kLineSamples;
    const std::size_t rows = samples.size();
    require_size(lead, rows * size / 2);
    const Inputs inputs(samples, rows, frames * size / 2);
    Samples store(rows * frames * pitch + kLineSamples);
    Sample* data = store.mutable_data();
    data += -reinterpret_cast<std::uintptr_t>(data) % kLine / sizeof(Sample);
    auto* const floats = reinterpret_cast<float*>(data);
    {
        const py::gil_scoped_release released;
        bank.analyse(reinterpret_cast<const float*>(lead.data()), inputs.pointers.data(),
                     {floats, rows, frames, size, 2 * frames * pitch, 2 * pitch}, floats);
    }
    return py::array_t<Sample>(
        {rows, frames, size},
        {frames * pitch * sizeof(Sample), pitch * sizeof(Sample), sizeof(Sample)}, data, store);
}

Samples synthesise_rows(const StridedSamples& spectra,
                        const py::array_t<float, py::array::c_style>& window,
                        const std::optional<ConvertedSamples>& weights, const std::string& path,
                        std::size_t threads) {
    const Filterbank bank = filterbank_for(window, path, threads);
    const Spectra x = spectra_of(spectra);
    if (x.bins != bank.fourier.size) throw py::value_error("the window does not fit the spectra");
    const std::size_t outputs = weights ? weights->size() / (x.channels * x.bins) : x.channels;
    if (weights) require_size(*weights, outputs * x.channels * x.bins);
    Samples out({outputs, (x.frames + 1) * x.bins / 2});
    auto* const y = reinterpret_cast<float*>(out.mutable_data());
    {
        const py::gil_scoped_release released;
        bank.synthesise(x, weights ? reinterpret_cast<const float*>(weights->data()) : nullptr,
                        outputs, y);
    }
    return out;
}

}  // namespace

void bind_filterbank(py::module_& module) {
    using namespace py::literals;
    module.attr("HAS_FFTW") = Fourier::of(Fourier::kMaxSize) != nullptr;
    module.def("analyse", analyse_rows, "lead"_a, "samples"_a, "frames"_a, "window"_a,
               "path"_a = "", "threads"_a = 1);
    module.def("synthesise", synthesise_rows, "spectra"_a, "window"_a, "weights"_a, "path"_a = "",
               "threads"_a = 1);
    module.def("correlate_bins", correlate_spectra, "x"_a, "y"_a, "path"_a = "", "threads"_a = 1);
    module.def("combine_bins", combine_spectra, "x"_a, "weights"_a, "path"_a = "");
}

}  // namespace rbsdp
