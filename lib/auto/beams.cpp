#include "auto/beams.hpp"

namespace rbsdp {
namespace {

constexpr int kPasses = 3;
// The wanted signal's power may exceed its first estimate by this factor.
constexpr double kPowerCap = 1.5;
// The variance of z about the conventional beam, in units of |z|^4.
constexpr double kPriorVariance = 2;
// Noise of unequal power mimics a weak signal, so longer windows than this prove no more.
constexpr double kTellingSnapshots = 1000;
// In a crowd, a direction is believed by its Capon power to this exponent for each channel,
constexpr double kCrowdSharpness = 0.3;
// and the steering error's energy is taken as this share of a side lobe's.
constexpr double kErrorOverSideLobe = 0.5;
// The odds that a signal which fell silent comes back where it was.
constexpr double kReturnOdds = 1000;

}  // namespace

// In the subspace, let z pass the wanted signal, of power P, and null all the others. Three things
// are known about z, each with its variance, and the estimate weighs them:
//   S z / P is the wanted steering vector, but for chance correlation between the sources;
//   z is orthogonal to each interferer's steering vector;
//   failing all else, z is near the conventional beam.
Beam separate_wanted(const Scene& scene, const SelfCalibration& calibration) {
    const Index size = scene.sources(), others = scene.arrivals.size() - 1;
    const double snapshots = scene.spectrum.snapshots, m = scene.spectrum.size();
    const RealVector values = scene.signal.array() + scene.noise;
    const Matrix models = scene.basis.adjoint() * calibration.vectors();
    const Vector model = models.col(0);
    const Matrix shared = calibration.shared_error(0, scene.basis);
    Matrix model_error = shared.lazyProduct(shared.adjoint());
    model_error.diagonal().array() += calibration.own_variance(0);

    double power = scene.arrivals[0].power;
    Vector z = model / model.squaredNorm(), steering = model;
    for (int pass = 0; pass < kPasses; ++pass) {
        Matrix error = model_error;
        error.diagonal() += values / (snapshots * power);
        const Eigen::LLT<Matrix> own(error);
        const RealVector scale = scene.signal / power;
        const Matrix pull = own.solve(Matrix(scale.asDiagonal()));
        Matrix information = scale.asDiagonal() * pull;
        const double tie = 1 / (kPriorVariance * z.squaredNorm() * z.squaredNorm());
        information.diagonal().array() += tie;
        if (others > 0) {
            const Vector weights = scene.basis * z;
            Matrix leaks(others, shared.cols());
            for (Index k = 0; k < others; ++k)
                leaks.row(k) = calibration.shared_error(k + 1, weights);
            Matrix leak_error = leaks.lazyProduct(leaks.adjoint()).conjugate();
            for (Index k = 0; k < others; ++k) {
                leak_error(k, k) += calibration.own_variance(k + 1) * z.squaredNorm();
            }
            const auto nulls = models.rightCols(others);
            information += nulls * leak_error.llt().solve(nulls.adjoint());
        }
        z = information.llt().solve(pull.adjoint() * model + tie / model.squaredNorm() * model);
        z /= model.dot(z);
        power = std::min(z.cwiseAbs2().dot(scene.signal), kPowerCap * scene.arrivals[0].power);
        steering = model + model_error * own.solve(scene.signal.cwiseProduct(z) / power - model);
    }

    // Noise tilts a weak signal's eigenvector, and a good model can take that back.
    const Vector inside = scene.basis * scene.signal.cwiseQuotient(values).cwiseProduct(z);
    const double chance = scene.arrivals[0].chance;
    const double doubt =
        calibration.own_variance(0) +
        calibration.shared_error(0, scene.noise_basis).squaredNorm() / std::max(m - size, 1.0);
    const Vector rest = scene.noise_basis *
                        (scene.noise_basis.adjoint() * calibration.vectors().col(0)) *
                        (chance / (chance + doubt));
    const Vector whole = scene.spectrum.unwhitened(scene.basis * steering + rest);
    const Vector weights =
        inside + inside.dot(scene.spectrum.unwhitened(inside).col(0)) / inside.dot(whole) * rest;
    Matrix interference =
        scene.spectrum.unwhitened(scene.basis) * scene.signal.cwiseSqrt().asDiagonal();
    const Vector wanted = scene.signal.cwiseSqrt().cwiseProduct(z).normalized();
    interference -= (interference * wanted) * wanted.adjoint();
    return {weights, whole, scene.arrivals[0].direction, power * whole.squaredNorm() / m,
            interference};
}

// Averages the sector's steering vectors, each by the likelihood that it holds a signal.
Beam search_sector(const Manifold& manifold, const Scene& scene, const Vector& gains,
                   const Vector& remembered) {
    const Spectrum& spectrum = scene.spectrum;
    const Index rest = scene.noise_basis.cols(), count = manifold.sector_grid.cols();
    // Of the scatter in the noise eigenvalues, only what chance cannot explain is kept.
    const Eigen::ArrayXd scatter = spectrum.values.tail(rest).array() / scene.noise - 1;
    const double real = 1 - 1.5 * rest / spectrum.snapshots / (scatter.square().mean() + kEpsilon);
    RealVector flat = spectrum.values, steadied = spectrum.values;
    flat.tail(rest).setConstant(scene.noise);
    steadied.tail(rest) = scene.noise * (1 + std::max(real, 0.0) * scatter);

    Matrix candidates(gains.size(), count + (remembered.size() > 0));
    candidates.leftCols(count) = gains.asDiagonal() * manifold.sector_grid;
    if (remembered.size() > 0) candidates.col(count) = remembered;
    const RealMatrix energy = (spectrum.vectors.adjoint() * candidates).cwiseAbs2();
    const Eigen::ArrayXd gain = energy.transpose() * flat.cwiseInverse();
    const Eigen::ArrayXd output =
        energy.transpose() * spectrum.values.cwiseQuotient(flat.cwiseAbs2());
    const Eigen::ArrayXd ratio = (output / gain).max(1.0);
    Eigen::ArrayXd evidence =
        std::min(spectrum.snapshots, kTellingSnapshots) * (ratio - 1 - ratio.log());
    Index peak;
    evidence.head(count).maxCoeff(&peak);
    if (remembered.size() > 0) evidence(count) += std::log(kReturnOdds * count);
    const Eigen::ArrayXd belief = (evidence - evidence.maxCoeff()).exp();

    Vector steering = spectrum.mask.asDiagonal() * (candidates * belief.matrix());
    steering *= std::sqrt(spectrum.size() / steering.squaredNorm());
    const Vector weights =
        spectrum.vectors * (spectrum.vectors.adjoint() * steering).cwiseQuotient(steadied);
    return {weights, steering, manifold.sector_direction(peak),
            ((ratio - 1) / gain * belief).sum() / belief.sum(),
            spectrum.unwhitened(scene.basis) * scene.signal.cwiseSqrt().asDiagonal()};
}

// MVDR leaks an interferer by the steering error times the wanted signal's power over its own,
// and the conventional beam by a side lobe. Each eigenvector takes the mix that leaks least.
Beam split_crowd(const Manifold& manifold, const Spectrum& spectrum) {
    const double m = spectrum.size();
    const RealMatrix energy = (spectrum.vectors.adjoint() * manifold.sector_grid).cwiseAbs2();
    const Eigen::ArrayXd capon =
        (energy.transpose() * spectrum.values.cwiseInverse()).cwiseInverse();
    Index peak;
    const double power = capon.maxCoeff(&peak);
    const Eigen::ArrayXd belief = (capon / power).pow(kCrowdSharpness * m);
    Vector steering = spectrum.mask.asDiagonal() * (manifold.sector_grid * belief.matrix());
    steering *= std::sqrt(m / steering.squaredNorm());

    const Eigen::ArrayXd level = spectrum.values / (m * power);
    const RealVector filter = (level + kErrorOverSideLobe) / (level.square() + kErrorOverSideLobe);
    const Vector weights =
        spectrum.vectors * filter.cwiseProduct(spectrum.vectors.adjoint() * steering);
    const RealVector roots = spectrum.values.cwiseSqrt();
    const Vector wanted = (spectrum.vectors.adjoint() * steering).cwiseQuotient(roots).normalized();
    Matrix interference = spectrum.unwhitened(spectrum.vectors) * roots.asDiagonal();
    interference -= (interference * wanted) * wanted.adjoint();
    return {weights, steering, manifold.sector_direction(peak), power, interference};
}

}  // namespace rbsdp
