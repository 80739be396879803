#include "auto/beams.hpp"

namespace rbsdp {
namespace {

// Takes the source that `wanted` passes out of a covariance's square root.
Matrix without(Matrix root, const Vector& wanted) {
    const Vector unit = wanted.normalized();
    root -= (root * unit) * unit.adjoint();
    return root;
}

// The precision that the nulls on the other arrivals give to the separating vector z.
Matrix null_precision(const Selection& selection, const Matrix& models, const Vector& z) {
    const SelfCalibration& calibration = *selection.calibration;
    Indices others;
    for (Index k = 0; k < models.cols(); ++k) {
        if (k != selection.wanted) others.push_back(k);
    }
    const Index count = others.size();
    if (count == 0) return Matrix::Zero(z.size(), z.size());
    const Vector weights = selection.subspace->basis * z;
    Matrix leaks;
    for (Index k = 0; k < count; ++k) {
        const Matrix row = calibration.shared_error(others[k], weights);
        leaks.resize(count, row.cols());
        leaks.row(k) = row;
    }
    Matrix covariance = leaks.lazyProduct(leaks.adjoint()).conjugate();
    for (Index k = 0; k < count; ++k)
        covariance(k, k) += calibration.own_variance(others[k]) * z.squaredNorm();
    const Matrix nulls = models(kAll, others);
    factorise(covariance);
    return nulls.lazyProduct(solve_factored(covariance, Matrix(nulls.adjoint())));
}

}  // namespace

Beam separate_wanted(const Selection& selection) {
    const Subspace& space = *selection.subspace;
    const Spectrum& spectrum = space.spectrum;
    const SelfCalibration& calibration = *selection.calibration;
    const Arrival& arrival = selection.arrival();
    const Index wanted = selection.wanted;
    const RealVector values = space.signal.array() + space.noise;
    const Matrix models = space.basis.adjoint() * calibration.vectors();
    const Vector model = models.col(wanted);
    const Matrix shared = calibration.shared_error(wanted, space.basis);
    Matrix model_error = shared.lazyProduct(shared.adjoint());
    model_error.diagonal().array() += calibration.own_variance(wanted);

    double power = arrival.power;
    Vector z = model / model.squaredNorm(), steering = model;
    Matrix posterior;
    for (int pass = 0; pass < spectrum.constants.passes; ++pass) {
        Matrix own = model_error;
        own.diagonal() += values / (spectrum.snapshots * power);
        factorise(own);
        const RealVector scale = space.signal / power;
        const Matrix weighted = solve_factored(own, Matrix(scale.asDiagonal()));
        posterior = null_precision(selection, models, z);
        posterior += scale.asDiagonal() * weighted;
        const double prior_precision = 1 / (z.squaredNorm() * z.squaredNorm());
        posterior.diagonal().array() += prior_precision;
        factorise(posterior);
        z = solve_factored(posterior, Vector(weighted.adjoint().lazyProduct(model) +
                                             prior_precision / model.squaredNorm() * model));
        z /= model.dot(z);
        power =
            std::min(z.cwiseAbs2().dot(space.signal), spectrum.constants.power_cap * arrival.power);
        steering = model + model_error.lazyProduct(solve_factored(
                               own, Vector(space.signal.cwiseProduct(z) / power - model)));
    }

    const Vector inside = space.basis * space.signal.cwiseQuotient(values).cwiseProduct(z);
    const double model_variance =
        calibration.own_variance(wanted) + calibration.error_outside(wanted) / space.noise_size();
    const Vector rest = space.noise_basis *
                        (space.noise_basis.adjoint() * calibration.vectors().col(wanted)) *
                        (arrival.sample_variance / (arrival.sample_variance + model_variance));
    const Vector whole = spectrum.unwhitened(space.basis * steering + rest);
    const Vector weights =
        inside + inside.dot(spectrum.unwhitened(inside).col(0)) / inside.dot(whole) * rest;

    const RealVector roots = space.signal.cwiseSqrt();
    const Matrix others = without(roots.cast<Complex>().asDiagonal(), roots.cwiseProduct(z));
    return {kSubspace,
            weights,
            whole,
            arrival.direction,
            power * whole.squaredNorm() / spectrum.size(),
            spectrum.unwhitened(space.basis) * others,
            posterior.triangularView<Eigen::Lower>().solve(others).squaredNorm() / power};
}

namespace {

Beam search_sector(const Selection& selection, const Grid& sector, const Vector& prior) {
    const Subspace& space = *selection.subspace;
    const Spectrum& spectrum = space.spectrum;
    const Constants& constants = spectrum.constants;
    const Index rest = space.noise_size(), count = sector.size();
    const Eigen::ArrayXd scatter = spectrum.values.tail(rest).array() / space.noise - 1;
    const double real = 1 - 1.5 * rest / spectrum.snapshots / (scatter.square().mean() + kEpsilon);
    RealVector flat = spectrum.values, shrunk = spectrum.values;
    flat.tail(rest).setConstant(space.noise);
    shrunk.tail(rest) = space.noise * (1 + std::max(real, 0.0) * scatter);

    Matrix candidates(sector.vectors.rows(), count + (prior.size() > 0));
    candidates.leftCols(count) = selection.calibration->gains().asDiagonal() * sector.vectors;
    if (prior.size() > 0) candidates.col(count) = prior;
    const RealMatrix energy = (spectrum.vectors.adjoint() * candidates).cwiseAbs2();
    const Eigen::ArrayXd gain = energy.transpose() * flat.cwiseInverse();
    const Eigen::ArrayXd output =
        energy.transpose() * spectrum.values.cwiseQuotient(flat.cwiseAbs2());
    const Eigen::ArrayXd ratio = (output / gain).max(1.0);
    Eigen::ArrayXd evidence =
        std::min(spectrum.snapshots, constants.telling_snapshots) * (ratio - 1 - ratio.log());
    Index peak;
    const bool detected = evidence.head(count).maxCoeff(&peak) > constants.detection_evidence;
    if (prior.size() > 0) evidence(count) += std::log(constants.return_odds * count);
    const Eigen::ArrayXd belief = (evidence - evidence.maxCoeff()).exp();

    Vector steering = spectrum.mask.asDiagonal() * (candidates * belief.matrix());
    steering *= std::sqrt(spectrum.size() / steering.squaredNorm());
    const Vector weights =
        spectrum.vectors * (spectrum.vectors.adjoint() * steering).cwiseQuotient(shrunk);
    return {kSearching,
            weights,
            steering,
            sector.direction(peak),
            detected ? ((ratio - 1) / gain * belief).sum() / belief.sum() : kNan,
            spectrum.unwhitened(space.basis) * space.signal.cwiseSqrt().asDiagonal()};
}

Beam split_crowd(const Spectrum& spectrum, const Grid& sector) {
    const double m = spectrum.size(), share = spectrum.constants.error_over_side_lobe;
    const RealMatrix energy = (spectrum.vectors.adjoint() * sector.vectors).cwiseAbs2();
    const Eigen::ArrayXd capon =
        (energy.transpose() * spectrum.values.cwiseInverse()).cwiseInverse();
    Index peak;
    const double power = capon.maxCoeff(&peak);
    const Eigen::ArrayXd belief = (capon / power).pow(spectrum.constants.crowd_sharpness * m);
    Vector steering = spectrum.mask.asDiagonal() * (sector.vectors * belief.matrix());
    steering *= std::sqrt(m / steering.squaredNorm());

    const Eigen::ArrayXd level = spectrum.values / (m * power);
    const RealVector filter = (level + share) / (level.square() + share);
    const Vector weights =
        spectrum.vectors * filter.cwiseProduct(spectrum.vectors.adjoint() * steering);
    return {kCrowded, weights, steering, sector.direction(peak), power, Matrix(steering.size(), 0),
            kNan};
}

bool is_crowded(const Selection& selection) {
    const Subspace& space = *selection.subspace;
    if (space.noise < space.spectrum.constants.high_floor * selection.arrival().power) return false;
    return space.noise_size() == 1 || space.spectrum.count_sources(1) > space.size();
}

}  // namespace

Beam form_beam(const Selection& selection, const SectorModel& sector, const Vector& prior) {
    if (!selection.has_wanted()) return search_sector(selection, sector.grid, prior);
    if (is_crowded(selection)) return split_crowd(selection.subspace->spectrum, sector.grid);
    return separate_wanted(selection);
}

}  // namespace rbsdp
