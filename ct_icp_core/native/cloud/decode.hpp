// Pulls the valid points, and their raw times, out of a PointCloud2's bytes.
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
};

// Throws std::invalid_argument unless every read that `layout` implies stays within `size` bytes,
// and no two points overlap.
void CheckLayout(const Layout& layout, std::size_t size);

// Copies the points that are finite and not at the origin, and returns their number. `layout` must
// have passed CheckLayout. Both outputs have room for every point; `times` is unused without a
// time field.
std::size_t Decode(const std::uint8_t* data, const Layout& layout, float* points, double* times);

}  // namespace ct_icp
