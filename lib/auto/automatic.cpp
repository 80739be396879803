#include "auto/automatic.hpp"

#include "auto/beams.hpp"

namespace rbsdp {
namespace {

// Receivers' noise powers may differ by this factor either way without counting as sources.
constexpr double kNoiseSpread = 2;
constexpr Index kFaintSources = 2;
// A wanted signal that fits worse than this gives way to a fainter one that fits far better.
constexpr double kDoubtfulMisfit = 0.1, kBetterFit = 0.3;
// A floor of so few dimensions, at this share of the wanted signal's power, may be sources.
constexpr Index kThinFloor = 3;
constexpr double kHighFloor = 0.3;

// Faint eigenvalues join the subspace only if that brings a wanted signal to light.
Scene find_scene(const Manifold& manifold, const Spectrum& spectrum) {
    const Index certain = spectrum.count_sources(kNoiseSpread);
    Scene scene(manifold, spectrum, certain);
    const double misfit = scene.has_wanted ? scene.arrivals[0].misfit : kInfinity;
    if (misfit < kDoubtfulMisfit) return scene;
    Index possible = std::min(spectrum.count_sources(1), certain + kFaintSources);
    // Against one noise dimension nearly anything fits, which is no reason to change.
    if (scene.has_wanted) possible = std::min(possible, spectrum.size() - 2);
    for (Index count = certain + 1; count <= possible; ++count) {
        Scene wider(manifold, spectrum, count);
        if (wider.has_wanted && wider.arrivals[0].misfit < kBetterFit * misfit) return wider;
    }
    return scene;
}

Strategy choose_strategy(const Scene& scene) {
    if (!scene.has_wanted) return kSearching;
    const Index floor = scene.noise_basis.cols();
    if (floor > kThinFloor || scene.noise < kHighFloor * scene.arrivals[0].power) return kSubspace;
    const bool white = floor > 1 && scene.spectrum.count_sources(1) <= scene.sources();
    return white ? kSubspace : kCrowded;
}

Beam form_beam(const Manifold& manifold, const Scene& scene, const SelfCalibration& calibration,
               Strategy strategy, const Vector& remembered) {
    if (strategy == kCrowded) return split_crowd(manifold, scene.spectrum);
    if (strategy == kSubspace) return separate_wanted(scene, calibration);
    return search_sector(manifold, scene, calibration.gains(), remembered);
}

std::vector<Source> list_interferers(const Scene& scene) {
    std::vector<Source> sources;
    for (std::size_t k = scene.has_wanted; k < scene.arrivals.size(); ++k) {
        const Arrival& arrival = scene.arrivals[k];
        sources.push_back({arrival.direction.azimuth, arrival.direction.elevation, arrival.power});
    }
    for (const double power : scene.unplaced) sources.push_back({kNan, kNan, power});
    std::sort(sources.begin(), sources.end(),
              [](const Source& a, const Source& b) { return a.power > b.power; });
    return sources;
}

}  // namespace

Findings analyse(const Manifold& manifold, const Conditioner& covariance, double snapshots,
                 const Vector& remembered) {
    const Spectrum spectrum(covariance, snapshots, manifold.offsets.size() > 0);
    const Scene scene = find_scene(manifold, spectrum);
    const Strategy strategy = choose_strategy(scene);
    const SelfCalibration calibration(scene);
    const Beam beam = form_beam(manifold, scene, calibration, strategy, remembered);
    const bool floor_seen = snapshots >= spectrum.size() || snapshots > scene.sources() + 2;
    return {strategy,
            floor_seen && beam.weights.allFinite() && beam.steering.allFinite(),
            beam.weights,
            beam.steering,
            calibration.gains(),
            spectrum.live,
            {beam.direction.azimuth, beam.direction.elevation, beam.power},
            list_interferers(scene),
            scene.noise,
            beam.interference};
}

}  // namespace rbsdp
