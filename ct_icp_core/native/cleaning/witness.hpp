// What one scan can say of any point: that it saw something there, or saw through the place.
#pragma once

#include <Eigen/Geometry>
#include <cstdint>
#include <vector>

namespace ct_icp {

using Eigen::Vector3f;

// The evidence on one point. Each count stops at 255.
struct Evidence {
    uint8_t hits;
    uint8_t streak;   // The views through it since the last hit; a close one counts twice.
    uint8_t longest;  // The longest streak.
};

class Witness {
public:
    // `returns` are in the sensor's frame, about `spacing` apart. Only `raised` ones count as hits,
    // so that the ground does not vouch for what passes over it.
    Witness(const Vector3f* returns, const bool* raised, size_t count, float spacing);

    // Adds to the evidence on each point that lies within its own `reach` of this sensor.
    // `turn` counts the witnesses that these points have heard.
    void Testify(const Vector3f* points, const float* reach, size_t count,
                 const Eigen::Isometry3f& sensor_from_points, size_t turn,
                 Evidence* evidence) const;

private:
    static constexpr int kLevels = 4;

    struct Block;

    static bool Look(const float* xyz, const float* reach, Eigen::Matrix3f rotation,
                     Vector3f sensor, Block& seen, int* cells);
    void CountHits(const Block& seen, int asked, const int* cells, Evidence* evidence,
                   Block& missed) const;
    void DrawFarthest(std::vector<uint8_t>& images) const;
    void CountViewsThrough(const Block& missed, const uint8_t* images, const float* reach,
                           Evidence* evidence) const;

    float spacing_;
    int first_row_ = 0, rows_ = 0;
    std::vector<uint8_t>
        depths_;  // Of the farthest return in each pixel, in the rows that have any.
    // A bit for each cell: the words from the first that has one set to the last, and an empty one.
    std::vector<uint32_t> near_returns_;
    uint32_t first_word_ = 0;
};

}  // namespace ct_icp
