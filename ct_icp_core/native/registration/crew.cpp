#include "crew.hpp"

#include <pthread.h>
#include <sched.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

namespace ct_icp {

struct Round {
    std::function<void(size_t)> job;
    size_t count;
    std::atomic<int> seats;
    std::atomic<size_t> next{0}, done{0};
    std::atomic<bool> failed{false};
    std::exception_ptr error;

    Round(std::function<void(size_t)> job, size_t count, int helpers)
        : job(std::move(job)), count(count), seats(helpers) {}

    void Work() {
        for (size_t i; (i = next++) < count; ++done) {
            try {
                job(i);
            } catch (...) {
                if (!failed.exchange(true)) error = std::current_exception();
            }
        }
    }

    void Complete() {
        Work();
        while (done < count) std::this_thread::yield();
    }
};

namespace {

// A scan's rounds follow each other this closely, and a thread that sleeps is slow to wake.
constexpr std::chrono::microseconds kLinger{500};

class Board {
public:
    // An empty round sends the helpers home.
    void Post(std::shared_ptr<Round> round) {
        {
            const std::lock_guard<std::mutex> lock(mutex_);
            round_ = std::move(round);
            ++posted_;
        }
        changed_.notify_all();
    }

    void Help() {
        for (unsigned seen = 0;;) {
            const auto until = std::chrono::steady_clock::now() + kLinger;
            while (posted_ == seen && std::chrono::steady_clock::now() < until) {
                std::this_thread::yield();
            }
            std::unique_lock<std::mutex> lock(mutex_);
            changed_.wait(lock, [&] { return posted_ != seen; });
            seen = posted_;
            const std::shared_ptr<Round> round = round_;
            lock.unlock();
            if (!round) return;
            if (round->seats-- > 0) round->Work();
        }
    }

private:
    std::mutex mutex_;
    std::condition_variable changed_;
    std::shared_ptr<Round> round_;
    std::atomic<unsigned> posted_{0};
};

class Crew {
public:
    ~Crew() {
        if (process_ == getpid()) board_->Post(nullptr);
    }

    Board& WithHelpers(int count) {
        if (process_ != getpid()) {  // A fork leaves the threads behind.
            process_ = getpid();
            board_ = std::make_shared<Board>();
            helpers_.clear();
        }
        while (static_cast<int>(helpers_.size()) < count) {
            std::thread helper(&Board::Help, board_);
            helpers_.push_back(helper.native_handle());
            helper.detach();
            core_ = -1;
        }
        KeepApart();
        return *board_;
    }

private:
    // Linux tends to wake a thread on its waker's core, where it would only take turns with it.
    void KeepApart() {
#ifdef __linux__
        const int core = sched_getcpu();
        cpu_set_t cores;
        if (std::exchange(core_, core) == core || sched_getaffinity(0, sizeof cores, &cores))
            return;
        if (CPU_COUNT(&cores) > 1) CPU_CLR(core, &cores);
        for (const pthread_t helper : helpers_)
            pthread_setaffinity_np(helper, sizeof cores, &cores);
#endif
    }

    std::shared_ptr<Board> board_;
    std::vector<pthread_t> helpers_;
    pid_t process_ = 0;
    int core_ = -1;
};

}  // namespace

Jobs::Jobs(int helpers, size_t count, std::function<void(size_t)> job)
    : round_(std::make_shared<Round>(std::move(job), count, helpers)) {
    thread_local Crew crew;
    if (helpers > 0) crew.WithHelpers(helpers).Post(round_);
}

Jobs::~Jobs() { round_->Complete(); }

void Jobs::Finish() {
    round_->Complete();
    if (round_->error) std::rethrow_exception(round_->error);
}

}  // namespace ct_icp
