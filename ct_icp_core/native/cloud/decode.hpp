// Pulls the valid points, with their raw times and intensities, out of a PointCloud2's bytes.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>

namespace ct_icp {

// The codes of sensor_msgs/PointField.
enum class FieldType {
    kInt8 = 1,
    kUint8,
    kInt16,
    kUint16,
    kInt32,
    kUint32,
    kFloat32,
    kFloat64,
    kInt64,
    kUint64,
};

struct Field {
    std::size_t offset;
    FieldType type;
};

struct Layout {
    std::size_t height;
    std::size_t width;
    std::size_t point_step;
    std::size_t row_step;
    bool big_endian;
    std::array<Field, 3> xyz;
    std::optional<Field> time;
    std::optional<Field> intensity;
};

// Each has room for every point. `times` and `intensities` are unused without their field.
struct Columns {
    float* points;
    double* times;
    float* intensities;
};

struct Counts {
    std::size_t kept = 0;
    std::size_t too_far = 0;
};

// Throws std::invalid_argument unless every read that `layout` implies stays within `size` bytes,
// and no two points overlap.
void CheckLayout(const Layout& layout, std::size_t size);

// Copies the points that are finite, not at the origin, and within `max_coordinate` along each
// axis. An intensity that is not finite becomes zero. `layout` must have passed CheckLayout.
Counts Decode(const std::uint8_t* data, const Layout& layout, float max_coordinate,
              const Columns& out);

}  // namespace ct_icp
