#include "auto/selection.hpp"

#include "auto/directions.hpp"

namespace rbsdp {
namespace {

struct Candidate {
    Arrival arrival;
    Index origin;
    bool remodelled;
};

bool may_be_inside(const SectorModel& sector, const Subspace& subspace, const Arrival& arrival) {
    const Constants& constants = subspace.spectrum.constants;
    const double variance = std::max(arrival.residual, arrival.sample_variance);
    const double deviation =
        arrival.degrees_per_unit * std::sqrt(variance / (2 * subspace.spectrum.size()));
    return sector.region.distance(arrival.direction) <=
           std::min(constants.leeway_deviations * deviation, constants.max_leeway);
}

std::optional<Arrival> find_alias(const Manifold& manifold, const SectorModel& sector,
                                  const Subspace& subspace, const Arrival& arrival) {
    const Constants& constants = subspace.spectrum.constants;
    const auto model = arrival.model.col(0);
    const double needed = constants.alias_likeness * std::pow(model.squaredNorm(), 2);
    Index peak;
    if ((sector.grid.vectors.adjoint() * model).cwiseAbs2().maxCoeff(&peak) < needed) return {};
    Arrival alias = refine(manifold, subspace, subspace.basis, sector.grid.direction(peak));
    const double allowed =
        2 * (arrival.residual + arrival.sample_variance) + constants.usual_variance;
    if (std::norm(alias.model.col(0).dot(model)) < needed || alias.residual > allowed ||
        !may_be_inside(sector, subspace, alias))
        return {};
    alias.power = arrival.power, alias.misfit = arrival.misfit;
    return alias;
}

std::optional<Candidate> find_scattered(const Manifold& manifold, const SectorModel& sector,
                                        const Subspace& subspace) {
    const Matrix span = subspace.spectrum.mask.asDiagonal() * sector.basis;
    if (subspace.unplaced.size() == 0 || subspace.noise_size() < span.cols() + 3) return {};
    const Matrix inside = subspace.unexplained * (subspace.basis.adjoint() * span);
    const Matrix outside = subspace.noise_basis.adjoint() * span;
    Matrix residual = outside.adjoint() * outside;
    residual.diagonal().array() += 1e-12;
    const Eigen::GeneralizedSelfAdjointEigenSolver<Matrix> fit(inside.adjoint() * inside, residual);
    const double misfit = 1 / fit.eigenvalues()(span.cols() - 1);
    if (!(misfit > 0 && misfit < subspace.spectrum.constants.poor_misfit)) return {};

    const Vector steering = (span * fit.eigenvectors().col(span.cols() - 1)).normalized();
    Index peak;
    (sector.grid.vectors.adjoint() * steering).cwiseAbs2().maxCoeff(&peak);
    Matrix model;
    manifold.evaluate(sector.grid.direction(peak), model);
    model.col(0) = std::sqrt(subspace.spectrum.size()) * steering;
    return Candidate{make_arrival(subspace, sector.grid.direction(peak), model, misfit), -1, true};
}

std::optional<Candidate> best_candidate(const Manifold& manifold, const SectorModel& sector,
                                        const Subspace& subspace) {
    const Constants& constants = subspace.spectrum.constants;
    std::optional<Candidate> best;
    std::pair<bool, double> best_merit{false, -kInfinity};
    for (Index k = 0; k < Index(subspace.arrivals.size()); ++k) {
        const Arrival& found = subspace.arrivals[k];
        const bool direct = may_be_inside(sector, subspace, found);
        const auto arrival = direct ? found : find_alias(manifold, sector, subspace, found);
        if (!arrival) continue;
        const std::pair merit{
            sector.region.distance(arrival->direction) == 0,
            std::log(arrival->power) -
                constants.fit_weight * std::log(arrival->misfit + 2 * constants.usual_variance)};
        if (merit > best_merit) best_merit = merit, best = {*arrival, k, !direct};
    }
    return best ? best : find_scattered(manifold, sector, subspace);
}

}  // namespace

Selection select_wanted(Survey& survey, const SectorModel& sector) {
    Index sources = survey.certain;
    auto best = best_candidate(survey.manifold, sector, survey.subspace(sources));
    const Spectrum& spectrum = survey.spectrum();
    const Index most = best ? std::min(survey.possible, spectrum.size() - 2) : survey.possible;
    for (Index count = sources + 1; count <= most; ++count) {
        const auto fainter = best_candidate(survey.manifold, sector, survey.subspace(count));
        if (fainter && (!best || fainter->arrival.misfit <
                                     spectrum.constants.better_fit * best->arrival.misfit)) {
            best = fainter, sources = count;
            break;
        }
    }
    const Subspace& subspace = survey.subspace(sources);
    if (!best) return {&subspace, &survey.calibration(sources)};
    if (!best->remodelled && !best->arrival.outlier) {
        const auto first = subspace.arrivals.begin();
        const Index place = std::count_if(first, first + best->origin,
                                          [](const Arrival& each) { return !each.outlier; });
        return {&subspace, &survey.calibration(sources), place, best->origin};
    }
    std::vector<Arrival> arrivals = placed_arrivals(subspace, best->origin);
    arrivals.insert(arrivals.begin(), best->arrival);
    auto own = std::make_unique<SelfCalibration>(subspace, std::move(arrivals));
    return {&subspace, own.get(), 0, best->origin, std::move(own)};
}

}  // namespace rbsdp
