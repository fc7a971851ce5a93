// Threads that help the calling one.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>

namespace ct_icp {

struct Round;

// A `job` for each number below `count`, which up to so many `helpers` start on, in any order.
class Jobs {
public:
    Jobs(int helpers, size_t count, std::function<void(size_t)> job);
    Jobs(const Jobs&) = delete;
    ~Jobs();

    // Does those that no helper has begun, and so never waits for one to wake. Throws what they
    // did.
    void Finish();

private:
    std::shared_ptr<Round> round_;
};

inline void Share(int threads, size_t count, std::function<void(size_t)> job) {
    Jobs(count > 1 ? threads - 1 : 0, count, std::move(job)).Finish();
}

}  // namespace ct_icp
