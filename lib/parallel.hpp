// Shares work with other cores, if they turn out to be free.
#pragma once

#include <unistd.h>

#include <atomic>
#include <condition_variable>
#include <deque>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <system_error>
#include <thread>
#include <utility>

namespace rbsdp {

// A thread that waits for jobs, since starting one takes as long as many a job.
class Helper {
public:
    Helper() {
        std::thread([desk = desk_] {
            while (const auto job = desk->take()) job();
        }).detach();
    }
    ~Helper() { offer({}); }
    Helper(const Helper&) = delete;

    // Replaces a job that has not begun. An empty one ends the thread.
    void offer(std::function<void()> job) {
        // A forked process has no such thread, and may find its lock taken.
        if (getpid() != process_) return;
        {
            const std::lock_guard<std::mutex> lock(desk_->mutex);
            desk_->job = std::move(job);
        }
        desk_->changed.notify_one();
    }

private:
    struct Desk {
        std::function<void()> take() {
            std::unique_lock<std::mutex> lock(mutex);
            changed.wait(lock, [this] { return job.has_value(); });
            return *std::exchange(job, std::nullopt);
        }
        std::optional<std::function<void()>> job;
        std::mutex mutex;
        std::condition_variable changed;
    };
    const std::shared_ptr<Desk> desk_ = std::make_shared<Desk>();
    const pid_t process_ = getpid();
};

// How many threads a pass over this many values repays.
inline std::size_t threads_for(std::size_t values, std::size_t cores) {
    constexpr std::size_t kSharedValues = 1 << 17;
    return values < kSharedValues || cores < 2 ? 1 : 2;
}

// Calls task(index, worker) once for each index below `count`, starting them in order, on up to
// `threads` threads. A helper that gets no core in time is not waited for.
inline void share(std::size_t count, std::size_t threads,
                  const std::function<void(std::size_t, std::size_t)>& task) {
    struct Progress {
        std::atomic<std::size_t> next{0};
        std::size_t done = 0;
        std::exception_ptr error;
        std::mutex mutex;
        std::condition_variable changed;
    };
    const auto progress = std::make_shared<Progress>();
    const auto drain = [progress, count, &task](std::size_t worker) {
        std::size_t done = 0;
        std::exception_ptr error;
        for (std::size_t index; (index = progress->next++) < count; ++done) {
            try {
                task(index, worker);
            } catch (...) {
                error = std::current_exception();
            }
        }
        const std::lock_guard<std::mutex> lock(progress->mutex);
        progress->done += done;
        if (error) progress->error = error;
        progress->changed.notify_one();
    };
    try {
        thread_local std::deque<Helper> helpers;
        for (std::size_t worker = 1; worker < std::min(threads, count); ++worker) {
            if (helpers.size() < worker) helpers.emplace_back();
            helpers[worker - 1].offer([drain, worker] { drain(worker); });
        }
    } catch (const std::system_error&) {  // no more threads: this one does the rest
    }
    drain(0);
    std::unique_lock<std::mutex> lock(progress->mutex);
    progress->changed.wait(lock, [&] { return progress->done == count; });
    if (progress->error) std::rethrow_exception(progress->error);
}

}  // namespace rbsdp
