#include "solver/solver.hpp"

#include "solver/anchor.hpp"

namespace rbsdp {
namespace {

// The steering vector that sets a stream's gain and phase is a mean over this many windows,
constexpr double kSteadyingWindows = 32;
// unless it moves: by this share of its energy, it is replaced at once.
constexpr double kMovedShare = 0.05;

}  // namespace

Solver::Solver(std::shared_ptr<const Setup> setup)
    : setup_(std::move(setup)),
      covariance_(elements()),
      dual_(setup_->outside, setup_->bound / elements()) {}

Report Solver::solve(const Complex* row_major, double snapshots, bool in_stream, Complex* weights,
                     Complex* steering, Row* rows) {
    Report report;
    std::fill_n(rows, elements(), Row());
    report.faults = covariance_.load(row_major, snapshots);
    if (report.faults & kUnusable) {
        conclude(report, covariance_.live(), weights, steering);
    } else if (!setup_->automatic) {
        solve_relaxation(report, in_stream);
        conclude(report, covariance_.live(), weights, steering);
        report.power = output_power() * covariance_.scale();
    } else {
        const Findings findings =
            analyse(*setup_->manifold, covariance_, snapshots, in_stream ? remembered_ : Vector());
        report.strategy = findings.strategy;
        if (Index(findings.live.size()) < elements()) report.faults |= kDeadChannel;
        if (findings.supported || !take_footing(report, in_stream)) {
            weights_ = findings.weights;
            steering_ = findings.steering;
        }
        if (report.strategy == kSubspace && in_stream) steady_steering(findings.live);
        conclude(report, findings.live, weights, steering);
        describe(findings, report, rows);
        report.power =
            findings.wanted.power * covariance_.scale() * findings.live.size() / elements();
    }
    return report;
}

void Solver::solve_relaxation(Report& report, bool in_stream) {
    covariance_.invert(inverse_);
    const DualSolver::Result& result = dual_.solve(inverse_, in_stream ? multiplier_ : 0);
    if (in_stream) multiplier_ = result.multiplier;
    steering_ = result.vector;
    weights_.noalias() = inverse_ * steering_;
    report.gap = std::max(0.0, 1 - result.dual / result.primal);
    report.gamma1 = result.eigenvalue / covariance_.scale();
    report.gamma2 = result.multiplier / covariance_.scale();
    report.paper_case = result.paper_case;
}

// The paper's estimate, unless it has left the sector: on small arrays its constraint allows that.
bool Solver::take_footing(Report& report, bool in_stream) {
    Report footing = report;
    footing.strategy = kFooting;
    solve_relaxation(footing, in_stream);
    const double inside = (setup_->manifold->sector_basis.adjoint() * steering_).squaredNorm();
    if (!(inside > 0.5 * steering_.squaredNorm())) return false;
    report = footing;
    return true;
}

// The weights stay this window's own; only their gain and phase lean on the past.
void Solver::steady_steering(const Indices& live) {
    if (!anchor(setup_->references, live, weights_, steering_)) return;
    if (remembered_.size() == 0) remembered_ = steering_;
    const double moved = (steering_ - remembered_).squaredNorm() / elements();
    sightings_ = std::min(sightings_ + 1, kSteadyingWindows);
    remembered_ += std::clamp(moved / kMovedShare, 1 / sightings_, 1.0) * (steering_ - remembered_);
    steering_ = remembered_;
}

// Where there is no solution, the conventional beam stands in.
void Solver::conclude(Report& report, const Indices& live, Complex* weights, Complex* steering) {
    if (!(report.faults & kUnusable) && !anchor(setup_->references, live, weights_, steering_)) {
        report.faults |= kDegenerate;
    }
    if (report.faults & kUnusable) {
        steering_ = setup_->presumed;
        weights_ = steering_ / steering_.squaredNorm();
    }
    std::copy(weights_.begin(), weights_.end(), weights);
    std::copy(steering_.begin(), steering_.end(), steering);
}

double Solver::output_power() const {
    return weights_.dot(covariance_.matrix().lazyProduct(weights_)).real();
}

void Solver::describe(const Findings& findings, Report& report, Row* rows) const {
    const double gain = std::norm(weights_.dot(findings.steering)) * findings.live.size() /
                        findings.steering.squaredNorm();
    const double noise = findings.noise * weights_.squaredNorm();
    const double leak = (findings.interference.adjoint() * weights_).squaredNorm();
    report.sinr = findings.wanted.power * gain / (noise + leak);
    report.noise = findings.noise * covariance_.scale();
    report.azimuth = findings.wanted.azimuth;
    report.elevation = findings.wanted.elevation;
    for (Index k = 0; k < elements(); ++k) rows[k].gain = findings.gains(k);
    report.interferers = std::min<Index>(findings.interferers.size(), elements());
    for (Index k = 0; k < report.interferers; ++k) {
        rows[k].interferer = findings.interferers[k];
        rows[k].interferer.power *= covariance_.scale();
    }
}

void Solver::survey(const Complex* row_major, double snapshots, const Complex* weights,
                    Report& report, Row* rows) {
    std::fill_n(rows, elements(), Row());
    if (covariance_.load(row_major, snapshots) & kUnusable) return;
    weights_ = Eigen::Map<const Vector>(weights, elements());
    describe(analyse(*setup_->manifold, covariance_, snapshots, Vector()), report, rows);
}

Report Solver::finish(const Complex* row_major, double snapshots, Complex* weights,
                      Complex* steering) {
    Report report;
    report.faults = covariance_.load(row_major, snapshots);
    weights_ = Eigen::Map<const Vector>(weights, elements());
    steering_ = Eigen::Map<const Vector>(steering, elements());
    conclude(report, covariance_.live(), weights, steering);
    report.power = output_power() * covariance_.scale();
    return report;
}

}  // namespace rbsdp
