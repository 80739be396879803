// The automatic method, whose fallback is the paper's.
#pragma once

#include "auto/assessment.hpp"
#include "methods/sdp_solver.hpp"

namespace rbsdp {

class AutoSolver : public SdpSolver {
public:
    static constexpr Index kEntriesAThread = 400;

    using SdpSolver::SdpSolver;

protected:
    void estimate(double snapshots, const LastSeen& last_seen, Report& report, Row* rows) override {
        Survey survey(setup_->manifold, covariance_, snapshots, setup_->constants,
                      warm_ ? &start_ : nullptr);
        const Selection selection = select_wanted(survey, setup_->sector);
        const Beam beam =
            form_beam(selection, setup_->sector, selection.has_wanted() ? Vector() : last_seen());
        const bool floor_seen =
            snapshots >= survey.spectrum().size() || snapshots > selection.subspace->size() + 2;
        const bool supported = floor_seen && beam.weights.allFinite() && beam.steering.allFinite();
        live_ = survey.channels.live;
        if (supported || !fall_back(snapshots, report, rows)) {
            report.strategy = beam.strategy, weights_ = beam.weights, steering_ = beam.steering;
        }
        assess(survey, selection, beam, weights_, covariance_.scale(), report, rows);
    }

private:
    // Not if the paper's estimate has left the sector, as its constraint allows on small arrays.
    bool fall_back(double snapshots, Report& report, Row* rows) {
        Report fallback = report;
        fallback.strategy = kFallback;
        SdpSolver::estimate(snapshots, {}, fallback, rows);
        if (is_outside(setup_->manifold, setup_->sector, steering_)) return false;
        report = fallback;
        return true;
    }

    WarmStart start_;
};

}  // namespace rbsdp
