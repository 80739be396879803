// A SoapySDR driver with no radio. Its channels hear noise, and a tone at 100.05 MHz.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <chrono>
#include <complex>
#include <iostream>
#include <random>
#include <thread>

namespace {

using SoapySDR::Kwargs;
using SoapySDR::Stream;

// The tests read the calls from standard error.
template <class First, class... Rest>
void say(const First& first, const Rest&... rest) {
    std::cerr << first;
    ((std::cerr << ' ' << rest), ...);
    std::cerr << std::endl;
}

class Fake : public SoapySDR::Device {
public:
    explicit Fake(const Kwargs& given)
        : given_(given),
          channels_(given.count("channels") ? std::stoul(given.at("channels")) : 2) {}

    std::string getDriverKey() const override { return given_["kind"]; }
    size_t getNumChannels(int) const override { return channels_; }
    void setSampleRate(int, size_t, double rate) override { say("rate", rate_ = rate); }
    double getSampleRate(int, size_t) const override { return rate_; }
    void setFrequency(int, size_t, double hertz, const Kwargs&) override {
        hertz_ = hertz, say("tune");
    }
    double getFrequency(int, size_t) const override { return hertz_; }
    std::vector<std::string> listAntennas(int, size_t) const override { return {"LNAH", "LNAW"}; }
    void setAntenna(int, size_t n, const std::string& name) override { say("antenna", n, name); }
    bool hasGainMode(int, size_t) const override { return true; }
    void setGainMode(int, size_t n, bool automatic) override { say("agc", n, automatic); }
    SoapySDR::Range getGainRange(int, size_t) const override { return {0, 60}; }
    void setGain(int, size_t n, double db) override { say("gain", n, gain_ = db); }
    double getGain(int, size_t) const override { return gain_; }
    SoapySDR::ArgInfoList getSettingInfo() const override {
        SoapySDR::ArgInfoList settings(1);
        settings[0].key = "biastee_rx";
        return settings;
    }
    void writeSetting(const std::string& key, const std::string& value) override {
        say(key, value);
    }
    Stream* setupStream(int, const std::string&, const std::vector<size_t>&,
                        const Kwargs& extra) override {
        say(extra.count("alignPhase") ? "setup aligned" : "setup");
        due_ = std::chrono::steady_clock::now();
        return reinterpret_cast<Stream*>(this);
    }
    int activateStream(Stream*, int, long long, size_t) override {
        say("start");
        return given_["fault"] == "start" ? SOAPY_SDR_STREAM_ERROR : 0;
    }
    int deactivateStream(Stream*, int, long long) override { return say("stop"), 0; }

    // The twentieth read overflows.
    int readStream(Stream*, void* const* rows, size_t most, int&, long long&, long) override {
        if (++reads_ == 20) return SOAPY_SDR_OVERFLOW;
        if (given_["fault"] == "unplugged" && reads_ > 45) return SOAPY_SDR_STREAM_ERROR;
        if (given_["fault"] == "silent") {
            std::this_thread::sleep_for(std::chrono::milliseconds(50));
            return SOAPY_SDR_TIMEOUT;
        }
        const size_t count = std::min<size_t>(most, 2000);
        std::this_thread::sleep_until(due_ += std::chrono::microseconds(long(1e6 * count / rate_)));
        for (size_t n = 0; n < count; ++n, phase_ += 2 * M_PI * (100.05e6 - hertz_) / rate_) {
            for (size_t i = 0; i < channels_; ++i) {
                const std::complex<double> noise(normal_(random_), normal_(random_));
                static_cast<std::complex<float>*>(rows[i])[n] =
                    (noise + std::polar(0.1, phase_ + i)) * std::pow(10, gain_ / 20 - 2);
            }
        }
        return int(count);
    }

private:
    mutable Kwargs given_;
    size_t channels_, reads_ = 0;
    double rate_ = 250e3, hertz_ = 100e6, phase_ = 0, gain_ = 0;
    std::chrono::steady_clock::time_point due_;
    std::mt19937 random_;
    std::normal_distribution<double> normal_{0, 0.02};
};

const SoapySDR::Registry registered(
    "fake", [](const Kwargs& given) { return SoapySDR::KwargsList{given}; },
    [](const Kwargs& given) -> SoapySDR::Device* { return new Fake(given); },
    SOAPY_SDR_ABI_VERSION);

}  // namespace
