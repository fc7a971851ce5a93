// What one scan can say of any point: that it saw something there, or saw through the place.
#pragma once

#include <Eigen/Geometry>
#include <array>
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

    // These take lengths in spacings.
    void Vouch(const Vector3f& point, float range);
    bool Hits(const Vector3f& point, float range) const;
    bool SeesThrough(const Vector3f& point, float range) const;

    float spacing_;
    int first_row_ = 0, rows_ = 0;
    // Level k holds the farthest return in the 2^(k+1) pixels square that begins at each pixel.
    std::array<std::vector<uint8_t>, kLevels> farthest_;
    std::vector<bool> near_returns_;
};

}  // namespace ct_icp
