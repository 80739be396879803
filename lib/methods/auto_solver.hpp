// The automatic method, whose fallback is the paper's.
#pragma once

#include "auto/assessment.hpp"
#include "methods/anchor.hpp"
#include "methods/sdp_solver.hpp"

namespace rbsdp {

class AutoSolver : public SdpSolver {
public:
    using SdpSolver::SdpSolver;

protected:
    void estimate(double snapshots, Report& report, Row* rows) override {
        Survey survey(setup_->manifold, covariance_, snapshots, setup_->constants);
        const Selection selection = select_wanted(survey, setup_->sector);
        const Beam beam = form_beam(selection, setup_->sector, last_seen_);
        const bool floor_seen =
            snapshots >= survey.spectrum().size() || snapshots > selection.subspace->size() + 2;
        const bool supported = floor_seen && beam.weights.allFinite() && beam.steering.allFinite();
        live_ = survey.channels.live;
        if (supported || !fall_back(snapshots, report, rows)) {
            report.strategy = beam.strategy, weights_ = beam.weights, steering_ = beam.steering;
        }
        assess(survey, selection, beam, weights_, covariance_.scale(), report, rows);
        if (warm_ && report.strategy == kSubspace &&
            anchor(setup_->references, live_, weights_, steering_))
            last_seen_ = steering_;
    }

private:
    // Not if the paper's estimate has left the sector, as its constraint allows on small arrays.
    bool fall_back(double snapshots, Report& report, Row* rows) {
        Report fallback = report;
        fallback.strategy = kFallback;
        SdpSolver::estimate(snapshots, fallback, rows);
        if (is_outside(setup_->manifold, setup_->sector, steering_)) return false;
        report = fallback;
        return true;
    }

    Vector last_seen_;
};

}  // namespace rbsdp
