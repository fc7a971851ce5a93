// An IMU's samples as Python holds them.
#pragma once

#include <algorithm>

#include "../registration/lie.hpp"

namespace ct_icp {

// A row is the stamp, the turn rate and the specific force. Stamps increase.
using Samples = Eigen::Ref<const Eigen::Matrix<double, Eigen::Dynamic, 7, Eigen::RowMajor>>;

inline Vector6d Reading(const Samples& samples, Eigen::Index row) {
    return samples.row(row).tail<6>();
}

// Whether the stamps of any sensor's rows increase from `after`, and every number is in its range.
inline bool AreSound(
    const Eigen::Ref<const Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>>&
        rows,
    double after, double latest, double largest) {
    bool sound = rows.cols() > 0;
    for (Eigen::Index i = 0; sound && i < rows.rows(); after = rows(i++, 0)) {
        sound = rows(i, 0) > after && std::abs(rows(i, 0)) <= latest;
        for (Eigen::Index j = 1; j < rows.cols(); ++j) sound &= std::abs(rows(i, j)) < largest;
    }
    return sound;
}

// The first row that is later than `stamp`, or the number of rows.
inline Eigen::Index After(const Samples& samples, double stamp) {
    Eigen::Index low = 0, high = samples.rows();
    while (low < high) {
        const Eigen::Index middle = (low + high) / 2;
        if (samples(middle, 0) > stamp) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    return low;
}

}  // namespace ct_icp
