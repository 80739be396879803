#include "auto/self_calibration.hpp"

namespace rbsdp {

SelfCalibration::SelfCalibration(const Subspace& subspace, std::vector<Arrival> arrivals,
                                 const State* start)
    : subspace_(subspace),
      constants_(subspace.spectrum.constants),
      arrivals_(std::move(arrivals)),
      elements_(subspace.basis.rows()),
      count_(arrivals_.size()),
      slopes_(count_ ? arrivals_[0].model.cols() - 1 : 0),
      outside_(subspace.noise_basis * subspace.noise_basis.adjoint()),
      errors_(Vector::Zero(elements_ + count_ * slopes_)),
      nominal_(elements_, count_),
      turning_(elements_, count_ * slopes_),
      shared_(kInfinity) {
    if (start) errors_ = start->errors, shared_ = start->shared, own_ = start->own;
    apply();
    if (count_ == 0) return;
    if (start) {
        settle();
        return;
    }
    for (const Arrival& arrival : arrivals_) shared_ = std::min(shared_, arrival.residual);
    shared_ = with_prior(shared_ * subspace.noise_size(), subspace.noise_size());
    own_.resize(count_);
    for (Index k = 0; k < count_; ++k) {
        own_(k) = std::max(arrivals_[k].residual - 2 * shared_, constants_.own_share * shared_);
    }
    for (int round = 0; round < constants_.rounds; ++round) {
        fit();
        update_variances();
    }
    fit();
}

// Rounds until the variances stop changing, as far as it matters beside the other errors.
void SelfCalibration::settle() {
    for (int round = 0; round < constants_.rounds; ++round) {
        fit();
        const RealVector before = own_;
        update_variances();
        bool settled = true;
        for (Index k = 0; k < count_; ++k) {
            const double beside = arrivals_[k].sample_variance + constants_.settled_share * shared_;
            settled &= std::abs(own_(k) - before(k)) <
                       constants_.settled_change * (std::min(own_(k), before(k)) + beside);
        }
        if (settled) return;
    }
    fit();
}

double SelfCalibration::with_prior(double energy, double dimensions) const {
    dimensions = std::max(dimensions, 1e-6);
    const double usual = constants_.usual_variance;
    return usual * std::pow((energy / dimensions + 1e-14) / usual,
                            dimensions / (dimensions + constants_.usual_weight));
}

void SelfCalibration::apply() {
    gains_ = errors_.head(elements_).array() + 1.0;
    for (Index k = 0; k < count_; ++k) {
        const Matrix& model = arrivals_[k].model;
        nominal_.col(k) = model.col(0);
        for (Index j = 0; j < slopes_; ++j) {
            nominal_.col(k) += errors_(elements_ + k * slopes_ + j) * model.col(j + 1);
            turning_.col(k * slopes_ + j) = gains_.cwiseProduct(model.col(j + 1));
        }
    }
    vectors_ = gains_.asDiagonal() * nominal_;
}

// One Gauss-Newton step toward the most probable errors.
void SelfCalibration::fit() {
    const Index m = elements_, size = errors_.size();
    RealVector precision(count_);
    for (Index k = 0; k < count_; ++k) precision(k) = 1 / (own_(k) + arrivals_[k].sample_variance);
    const Matrix weighted = nominal_.conjugate() * precision.asDiagonal();
    const Matrix residuals = outside_.lazyProduct(vectors_);
    const Matrix turns = outside_.lazyProduct(turning_);

    information_.setZero(size, size);
    Vector gradient(size);
    auto channels = information_.topLeftCorner(m, m);
    channels = outside_.cwiseProduct(weighted.lazyProduct(nominal_.transpose()));
    // The errors' mean is held at zero, or shrinking every vector would pass for a better fit.
    const RealVector& mask = subspace_.spectrum.mask;
    channels.real() += (precision.sum() + 1 / shared_) * mask * mask.transpose();
    channels.diagonal().array() += 1 / shared_;
    gradient.head(m) = weighted.cwiseProduct(residuals).rowwise().sum() +
                       errors_.head(m) / shared_ +
                       (precision.sum() + 1 / shared_) * errors_.head(m).sum() * mask;
    for (Index j = 0; j < size - m; ++j) {
        const Index k = j / slopes_;
        information_.row(m + j).head(m) = weighted.col(k).cwiseProduct(turns.col(j)).adjoint();
        for (Index i = k * slopes_; i <= j; ++i) {
            information_(m + j, m + i) = precision(k) * turning_.col(j).dot(turns.col(i));
        }
        information_(m + j, m + j) += 1 / constants_.direction_variance;
        gradient(m + j) = precision(k) * turning_.col(j).dot(residuals.col(k)) +
                          errors_(m + j) / constants_.direction_variance;
    }
    information_.diagonal() *= 1 + 1e-13;
    factorise(information_);
    invert_lower(information_, root_);
    errors_ -= root_.adjoint() * (root_ * gradient);
    // Arrivals that are only pieces of one spread source can send the steps astray.
    if (!(errors_.head(m).squaredNorm() < m)) errors_.setZero();
    apply();
}

// MacKay's update: each variance is what it must explain, over the dimensions left to it.
void SelfCalibration::update_variances() {
    Matrix covariance;
    gram_of_lower(root_, covariance);
    const double unexplained = covariance.diagonal().head(elements_).real().sum() / shared_;
    shared_ = with_prior(errors_.head(elements_).squaredNorm(), elements_ - 1 - unexplained);
    for (Index k = 0; k < count_; ++k) {
        const double sampling = arrivals_[k].sample_variance;
        const double fitted = error_outside(k, covariance) / (own_(k) + sampling);
        const double left = std::max(subspace_.noise_size() - fitted, 1e-6);
        const double energy =
            subspace_.noise_basis.adjoint().lazyProduct(vectors_.col(k)).squaredNorm();
        // What the finite sample could hide is not known to be absent.
        own_(k) = with_prior(std::max(energy - left * sampling, std::sqrt(left) * sampling), left);
    }
}

// The squared norm of shared_error(k, noise basis), in M^2 steps where that takes M^3.
double SelfCalibration::error_outside(Index k, const Matrix& covariance) const {
    const Index m = elements_, first = m + k * slopes_;
    const auto nominal = nominal_.col(k);
    Complex sum = 0;
    for (Index j = 0; j < m; ++j) {
        const auto column = nominal.cwiseProduct(covariance.col(j).head(m));
        sum += outside_.col(j).dot(column) * std::conj(nominal(j));
    }
    for (Index j = 0; j < slopes_; ++j) {
        const auto column = covariance.col(first + j);
        Vector spread = 2 * nominal.cwiseProduct(column.head(m));
        for (Index i = 0; i < slopes_; ++i)
            spread += column(first + i) * turning_.col(k * slopes_ + i);
        sum += (outside_ * turning_.col(k * slopes_ + j)).dot(spread);
    }
    return std::max(sum.real(), 0.0);
}

Matrix SelfCalibration::shared_error(Index k, const Matrix& probe) const {
    Matrix response = Matrix::Zero(errors_.size(), probe.cols());
    response.topRows(elements_) = nominal_.col(k).conjugate().asDiagonal() * probe;
    response.middleRows(elements_ + k * slopes_, slopes_) =
        turning_.middleCols(k * slopes_, slopes_).adjoint().lazyProduct(probe);
    return (root_ * response).adjoint();
}

}  // namespace rbsdp
