#include "auto/assessment.hpp"

namespace rbsdp {
namespace {

std::vector<Source> list_interferers(const Selection& selection) {
    const Subspace& space = *selection.subspace;
    std::vector<Source> sources;
    for (Index k = 0; k < Index(space.arrivals.size()); ++k) {
        const Arrival& each = space.arrivals[k];
        if (k == selection.origin) continue;
        sources.push_back(
            each.outlier ? Source{kNan, kNan, each.power}
                         : Source{each.direction.azimuth, each.direction.elevation, each.power});
    }
    // A scattered wanted signal is one of the unplaced sources.
    const bool scattered = selection.has_wanted() && selection.origin < 0;
    Index nearest = -1;
    if (scattered)
        (space.unplaced.array() / selection.arrival().power).log().abs().minCoeff(&nearest);
    for (Index k = 0; k < space.unplaced.size(); ++k) {
        if (k != nearest) sources.push_back({kNan, kNan, space.unplaced(k)});
    }
    std::sort(sources.begin(), sources.end(),
              [](const Source& a, const Source& b) { return a.power > b.power; });
    return sources;
}

bool seems_uncalibrated(const Selection& selection) {
    const Subspace& space = *selection.subspace;
    const Spectrum& spectrum = space.spectrum;
    const Constants& constants = spectrum.constants;
    if (space.size() == 0 || spectrum.snapshots < spectrum.size()) return false;
    // A single noise eigenvector has a small entry far more often than several have together.
    const double lone = std::pow(constants.lone_share, space.noise_size() > 1 ? 1 : 2);
    const RealVector in_noise = space.noise_basis.rowwise().squaredNorm();
    if ((in_noise(spectrum.live).array() < lone).any()) return true;
    // If the wanted signal fits, a source that does not is a spur or an echo.
    if (selection.has_wanted() && selection.arrival().residual < constants.gain_only_variance)
        return false;
    return model_error(space) > constants.uncalibrated_variance;
}

double output_sinr(const Selection& selection, const Beam& beam, const Vector& weights) {
    const Subspace& space = *selection.subspace;
    const Spectrum& spectrum = space.spectrum;
    double worst = 0;
    for (const Arrival& each : selection.calibration->arrivals())
        worst = std::max(worst, each.residual);
    // A misfit beyond the usual one may be mutual coupling. On a small array, most of that error
    // lies among the sources, where nothing shows it.
    constexpr double kHiddenErrors = 3;
    const Constants& constants = spectrum.constants;
    const double doubt =
        std::max(std::clamp(std::pow(worst / constants.usual_variance, 2), 1.0, kHiddenErrors),
                 worst / constants.gain_only_variance);
    // The leakage is nearly exponentially distributed, and its median is what is typical.
    const double leakage = std::log(2.0) * beam.leakage * doubt;
    const double signal = beam.power * std::norm(weights.dot(beam.steering)) * spectrum.size() /
                          beam.steering.squaredNorm();
    const double noise = space.noise * weights.dot(spectrum.unwhitened(weights).col(0)).real();
    return signal /
           (noise + (beam.interference.adjoint() * weights).squaredNorm() + leakage * signal);
}

}  // namespace

void assess(const Survey& survey, const Selection& selection, const Beam& formed,
            const Vector& weights, double scale, Report& report, Row* rows) {
    const Subspace& space = *selection.subspace;
    const bool floor_unproven =
        formed.strategy == kCrowded || (formed.strategy == kSearching && space.noise_size() == 1);
    const Spectrum& spectrum = space.spectrum;
    const bool overloaded =
        floor_unproven && spectrum.values(0) < spectrum.constants.overload_range * space.noise;
    const bool unknown = overloaded || (floor_unproven && !selection.has_wanted());
    const Beam& beam = floor_unproven && !unknown ? separate_wanted(selection) : formed;
    report.faults |= survey.channels.faults;
    if (overloaded && (spectrum.size() > 2 || selection.has_wanted())) report.faults |= kOverloaded;
    if (!overloaded && seems_uncalibrated(selection)) report.faults |= kUncalibrated;
    report.power = beam.power * scale;
    report.noise = unknown ? kNan : space.noise * scale;
    report.sinr = unknown ? kNan : output_sinr(selection, beam, weights);
    report.azimuth = beam.direction.azimuth;
    report.elevation = beam.direction.elevation;
    const Vector& gains = selection.calibration->gains();
    for (Index k = 0; k < gains.size(); ++k) rows[k].gain = gains(k);
    for (Source source : list_interferers(selection)) {
        source.power *= scale;
        rows[report.interferers++].interferer = source;
    }
}

bool is_outside(const Manifold& manifold, const SectorModel& sector, const Vector& steering) {
    const auto likeness = [&](const Grid& grid) {
        return (grid.vectors.adjoint() * steering).cwiseAbs2().maxCoeff();
    };
    return 2 * likeness(sector.grid) < likeness(manifold.grid);
}

}  // namespace rbsdp
