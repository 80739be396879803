// Shares work with other cores, if they turn out to be free.
#pragma once

#include <atomic>
#include <condition_variable>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <system_error>
#include <thread>

namespace rbsdp {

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
        for (std::size_t worker = 1; worker < std::min(threads, count); ++worker)
            std::thread(drain, worker).detach();
    } catch (const std::system_error&) {  // no more threads: this one does the rest
    }
    drain(0);
    std::unique_lock<std::mutex> lock(progress->mutex);
    progress->changed.wait(lock, [&] { return progress->done == count; });
    if (progress->error) std::rethrow_exception(progress->error);
}

}  // namespace rbsdp
