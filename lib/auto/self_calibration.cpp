#include "auto/self_calibration.hpp"

namespace rbsdp {
namespace {

// All the eigenvectors together give the squared whitening, and the signal's are usually fewer.
Matrix noise_projector(const Subspace& subspace) {
    const bool by_noise = subspace.noise_size() <= subspace.size();
    const Matrix& basis = by_noise ? subspace.noise_basis : subspace.basis;
    Matrix projector = Matrix::Zero(basis.rows(), basis.rows());
    if (!by_noise) projector.diagonal() = subspace.spectrum.whitening.cwiseAbs2();
    for (Index j = 0; j < basis.rows(); ++j) {
        for (Index k = 0; k < basis.cols(); ++k)
            projector.col(j) += (by_noise ? 1.0 : -1.0) * std::conj(basis(j, k)) * basis.col(k);
    }
    return projector;
}

}  // namespace

SelfCalibration::SelfCalibration(const Subspace& subspace, std::vector<Arrival> arrivals,
                                 const State* start)
    : subspace_(subspace),
      constants_(subspace.spectrum.constants),
      arrivals_(std::move(arrivals)),
      elements_(subspace.basis.rows()),
      count_(arrivals_.size()),
      slopes_(count_ ? arrivals_[0].model.cols() - 1 : 0),
      outside_(noise_projector(subspace)),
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
    const Matrix residuals = outside_.adjoint().lazyProduct(vectors_);
    const Matrix turns = outside_.adjoint().lazyProduct(turning_);

    information_.setZero(size, size);
    Vector gradient(size);
    // The errors' mean is held at zero, or shrinking every vector would pass for a better fit.
    const RealVector& mask = subspace_.spectrum.mask;
    const double mean_precision = precision.sum() + 1 / shared_;
    for (Index j = 0; j < m; ++j) {
        auto column = information_.col(j).segment(j, m - j);
        for (Index k = 0; k < count_; ++k) column += nominal_(j, k) * weighted.col(k).tail(m - j);
        column = column.cwiseProduct(outside_.col(j).tail(m - j));
        column.real() += mean_precision * mask(j) * mask.tail(m - j);
        column(0) += 1 / shared_;
    }
    gradient.head(m) = weighted.cwiseProduct(residuals).rowwise().sum() +
                       errors_.head(m) / shared_ + mean_precision * errors_.head(m).sum() * mask;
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
    gram_of_lower(root_, covariance_);
    errors_ -= root_.adjoint() * (root_ * gradient);
    // Arrivals that are only pieces of one spread source can send the steps astray.
    if (!(errors_.head(m).squaredNorm() < m)) errors_.setZero();
    apply();
}

// MacKay's update: each variance is what it must explain, over the dimensions left to it.
void SelfCalibration::update_variances() {
    const double unexplained = covariance_.diagonal().head(elements_).real().sum() / shared_;
    shared_ = with_prior(errors_.head(elements_).squaredNorm(), elements_ - 1 - unexplained);
    for (Index k = 0; k < count_; ++k) {
        const double sampling = arrivals_[k].sample_variance;
        const double fitted = error_outside(k) / (own_(k) + sampling);
        const double left = std::max(subspace_.noise_size() - fitted, 1e-6);
        const double energy =
            subspace_.noise_basis.adjoint().lazyProduct(vectors_.col(k)).squaredNorm();
        // What the finite sample could hide is not known to be absent.
        own_(k) = with_prior(std::max(energy - left * sampling, std::sqrt(left) * sampling), left);
    }
}

double SelfCalibration::error_outside(Index k) const {
    const Index m = elements_, first = m + k * slopes_;
    const auto nominal = nominal_.col(k);
    Complex sum = 0;
    for (Index j = 0; j < m; ++j) {
        const auto column = nominal.cwiseProduct(covariance_.col(j).head(m));
        sum += outside_.col(j).dot(column) * std::conj(nominal(j));
    }
    for (Index j = 0; j < slopes_; ++j) {
        const auto column = covariance_.col(first + j);
        Vector spread = 2 * nominal.cwiseProduct(column.head(m));
        for (Index i = 0; i < slopes_; ++i)
            spread += column(first + i) * turning_.col(k * slopes_ + i);
        sum += (outside_ * turning_.col(k * slopes_ + j)).dot(spread);
    }
    return std::max(sum.real(), 0.0);
}

Matrix SelfCalibration::shared_error(Index k, const Matrix& probe) const {
    const Index size = errors_.size();
    Matrix error = Matrix::Zero(size, probe.cols());
    for (Index c = 0; c < probe.cols(); ++c) {
        const auto add = [&](Index j, Complex response) {
            error.col(c).tail(size - j) += response * root_.col(j).tail(size - j);
        };
        for (Index j = 0; j < elements_; ++j) add(j, std::conj(nominal_(j, k)) * probe(j, c));
        for (Index j = k * slopes_; j < (k + 1) * slopes_; ++j)
            add(elements_ + j, turning_.col(j).dot(probe.col(c)));
    }
    return error.adjoint();
}

}  // namespace rbsdp
