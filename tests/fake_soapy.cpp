// A SoapySDR driver with no radio. Its channels hear noise, and a tone at 100.05 MHz.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <chrono>
#include <complex>
#include <random>
#include <thread>

namespace {

using SoapySDR::Kwargs;
using SoapySDR::Stream;

class Fake : public SoapySDR::Device {
public:
    explicit Fake(const Kwargs& given)
        : channels_(given.count("channels") ? std::stoul(given.at("channels")) : 2) {}

    size_t getNumChannels(int) const override { return channels_; }
    void setSampleRate(int, size_t, double rate) override { rate_ = rate; }
    double getSampleRate(int, size_t) const override { return rate_; }
    void setFrequency(int, size_t, double hertz, const Kwargs&) override { hertz_ = hertz; }
    double getFrequency(int, size_t) const override { return hertz_; }
    Stream* setupStream(int, const std::string&, const std::vector<size_t>&,
                        const Kwargs&) override {
        due_ = std::chrono::steady_clock::now();
        return reinterpret_cast<Stream*>(this);
    }
    int activateStream(Stream*, int, long long, size_t) override { return 0; }

    // The twentieth read overflows.
    int readStream(Stream*, void* const* rows, size_t most, int&, long long&, long) override {
        if (++reads_ == 20) return SOAPY_SDR_OVERFLOW;
        const size_t count = std::min<size_t>(most, 2000);
        std::this_thread::sleep_until(due_ += std::chrono::microseconds(long(1e6 * count / rate_)));
        for (size_t n = 0; n < count; ++n, phase_ += 2 * M_PI * (100.05e6 - hertz_) / rate_) {
            for (size_t i = 0; i < channels_; ++i) {
                const std::complex<double> noise(normal_(random_), normal_(random_));
                static_cast<std::complex<float>*>(rows[i])[n] = noise + std::polar(0.1, phase_ + i);
            }
        }
        return int(count);
    }

private:
    size_t channels_, reads_ = 0;
    double rate_ = 250e3, hertz_ = 100e6, phase_ = 0;
    std::chrono::steady_clock::time_point due_;
    std::mt19937 random_;
    std::normal_distribution<double> normal_{0, 0.02};
};

const SoapySDR::Registry registered(
    "fake", [](const Kwargs& given) { return SoapySDR::KwargsList{given}; },
    [](const Kwargs& given) -> SoapySDR::Device* { return new Fake(given); },
    SOAPY_SDR_ABI_VERSION);

}  // namespace
