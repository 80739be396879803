// Solves many covariances on several cores. The results do not depend on how many.
#pragma once

#include "methods/solver.hpp"
#include "parallel.hpp"

namespace rbsdp {

// `count` covariances in, and as many of each result out.
struct Batch {
    Index count;
    const Complex* covariances;
    const double* snapshots;
    Index snapshots_stride;
    Complex *weights, *steering;
    Report* reports;
    Row* rows;
};

// In a stream, a few solvers take the windows in turn, and each starts from its own last answer. So
// several can be under way at once, and a slow one holds up no other. A solver has scratch space,
// so callers take turns.
template <class Method>
class BatchSolver {
public:
    BatchSolver(std::shared_ptr<Setup> setup, bool stream)
        : elements(setup->presumed.size()),
          stream_(stream),
          solvers_(stream ? kLanes : 1, Method(setup, stream)) {}

    void solve(const Batch& batch, Index threads) {
        const std::lock_guard<std::mutex> lock(mutex_);
        threads = std::clamp<Index>(batch.count * elements * elements / Method::kEntriesAThread, 1,
                                    std::max<Index>(threads, 1));
        if (stream_) return solve_in_order(batch, std::min(threads, kLanes));
        while (Index(solvers_.size()) < threads) solvers_.push_back(solvers_[0]);
        share(batch.count, threads, [&](Index n, Index worker) {
            solve_one(solvers_[worker], batch, n, [] { return Vector(); });
        });
    }

    const Index elements;

private:
    static constexpr Index kLanes = 4;

    void solve_one(Method& solver, const Batch& batch, Index n, const LastSeen& last_seen) const {
        const Index m = elements;
        batch.reports[n] = solver.solve(
            batch.covariances + n * m * m, batch.snapshots[n * batch.snapshots_stride], last_seen,
            batch.weights + n * m, batch.steering + n * m, batch.rows + n * m);
    }

    void solve_in_order(const Batch& batch, Index threads) {
        std::vector<std::atomic<bool>> finished(batch.count);
        const auto await = [&](Index n) {
            while (n >= 0 && !finished[n]) std::this_thread::yield();
        };
        const auto seen_before = [&](Index n) -> Vector {
            while (n-- > 0) {
                await(n);
                const Report& report = batch.reports[n];
                if (report.strategy == kSubspace && !(report.faults & kUnusable))
                    return Eigen::Map<const Vector>(batch.steering + n * elements, elements);
            }
            return last_seen_;
        };
        share(batch.count, threads, [&](Index n, Index) {
            // Set however this ends, or the other thread would wait for ever.
            const std::shared_ptr<void> finish(nullptr, [&](void*) { finished[n] = true; });
            await(n - kLanes);
            solve_one(solvers_[(solved_ + n) % kLanes], batch, n, [&] { return seen_before(n); });
        });
        last_seen_ = seen_before(batch.count);
        solved_ += batch.count;
    }

    bool stream_;
    std::vector<Method> solvers_;
    Index solved_ = 0;
    Vector last_seen_;
    std::mutex mutex_;
};

}  // namespace rbsdp
