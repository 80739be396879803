#include "auto/automatic.hpp"

#include <optional>

#include "auto/beams.hpp"
#include "auto/tune.hpp"

namespace rbsdp {
namespace {

// Receivers' noise powers may differ by this factor either way without counting as sources.
const double kNoiseSpread = T("SPREAD", 2), kFaint = T("FAINT", 1.0), kExtra = T("EXTRA", 2), kDebug = T("DBG", 0);

// Faint eigenvalues join the subspace only if that brings a wanted signal to light.
Scene find_scene(const Manifold& manifold, const Spectrum& spectrum) {
    const Index certain = spectrum.count_sources(kNoiseSpread);
    Scene scene(manifold, spectrum, certain);
    if (scene.has_wanted) return scene;
    const Index possible = std::min<Index>(spectrum.count_sources(1), certain + kExtra);
    for (Index count = certain + 1; count <= possible; ++count) {
        Scene wider(manifold, spectrum, count);
        if (wider.has_wanted && wider.arrivals[0].misfit < kFaint) return wider;
    }
    return scene;
}

}  // namespace

Findings analyse(const Manifold& manifold, const Conditioner& covariance, double snapshots,
                 const Vector& remembered) {
    const Spectrum spectrum(covariance, snapshots, manifold.offsets.size() > 0);
    const Scene found = find_scene(manifold, spectrum);
    const bool crowded = found.sources() + 1 == spectrum.size() && found.has_wanted && found.noise > T("CROWD", 0.03) * found.arrivals[0].power && spectrum.count_sources(kNoiseSpread) == found.sources();
    const Scene scene = crowded ? Scene(manifold, spectrum, spectrum.size()) : found;
    const SelfCalibration calibration(scene);
    const Beam beam = scene.has_wanted
                          ? separate_wanted(scene, calibration)
                          : search_sector(manifold, scene, calibration.gains(), remembered);
    if (kDebug) {
        printf("L=%ld wanted=%d P=%.3g noise=%.3g |g|=%.3g\n", scene.sources(), scene.has_wanted, beam.power/scene.noise, scene.noise*covariance.scale(), (calibration.gains().array()-1.0).abs2().mean());
        for (size_t k = 0; k < scene.arrivals.size(); ++k) { auto& a = scene.arrivals[k];
            printf("   az %.2f mis %.2g res %.2g ch %.2g P %.3g own %.2g\n", a.direction.azimuth, a.misfit, a.residual, a.chance, a.power/scene.noise, calibration.own_variance(k)); }
        fflush(stdout);
    }
    Findings findings{scene.has_wanted ? kSubspace : kSearching,
                      beam.weights,
                      beam.steering,
                      spectrum.live,
                      {beam.direction.azimuth, beam.direction.elevation, beam.power},
                      {},
                      scene.noise,
                      beam.interference};
    for (std::size_t k = scene.has_wanted; k < scene.arrivals.size(); ++k) {
        const Arrival& arrival = scene.arrivals[k];
        findings.interferers.push_back(
            {arrival.direction.azimuth, arrival.direction.elevation, arrival.power});
    }
    for (const double power : scene.unplaced) findings.interferers.push_back({kNan, kNan, power});
    std::sort(findings.interferers.begin(), findings.interferers.end(),
              [](const Source& a, const Source& b) { return a.power > b.power; });
    if (!beam.weights.allFinite() || !beam.steering.allFinite()) findings.strategy = kFooting;
    return findings;
}

}  // namespace rbsdp
