#include "decode.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>
#include <stdexcept>
#include <string>

namespace ct_icp {
namespace {

constexpr bool kBigEndianHost = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__;
constexpr float kLargest = std::numeric_limits<float>::max();
constexpr std::size_t kBlock = 256;
constexpr std::uintptr_t kPrefetchBytes = 2048;

// Calls `visit` with a value of the C++ type that `type` names.
template <typename Visitor>
auto WithType(FieldType type, Visitor&& visit) {
    switch (type) {
        case FieldType::kInt8:
            return visit(std::int8_t{});
        case FieldType::kUint8:
            return visit(std::uint8_t{});
        case FieldType::kInt16:
            return visit(std::int16_t{});
        case FieldType::kUint16:
            return visit(std::uint16_t{});
        case FieldType::kInt32:
            return visit(std::int32_t{});
        case FieldType::kUint32:
            return visit(std::uint32_t{});
        case FieldType::kFloat32:
            return visit(float{});
        case FieldType::kFloat64:
            return visit(double{});
        case FieldType::kInt64:
            return visit(std::int64_t{});
        case FieldType::kUint64:
            return visit(std::uint64_t{});
    }
    throw std::invalid_argument("a field has the unknown datatype " +
                                std::to_string(static_cast<int>(type)));
}

// Fields may be unaligned, hence memcpy.
template <typename T>
T Load(const std::uint8_t* at, bool swap) {
    T value;
    if (swap) {
        std::uint8_t bytes[sizeof(T)];
        std::reverse_copy(at, at + sizeof(T), bytes);
        std::memcpy(&value, bytes, sizeof(T));
    } else {
        std::memcpy(&value, at, sizeof(T));
    }
    return value;
}

void CheckField(const Field& field, const std::string& name, std::size_t point_step) {
    const std::size_t size = WithType(field.type, [](auto value) { return sizeof(value); });
    if (size > point_step || field.offset > point_step - size) {
        throw std::invalid_argument("its " + name + " field, at offset " +
                                    std::to_string(field.offset) + ", ends past point_step " +
                                    std::to_string(point_step));
    }
}

template <typename Out>
void Gather(const std::uint8_t* const* sources, std::size_t count, const Field field, bool swap,
            Out* out) {
    WithType(field.type, [=](auto type) {
        for (std::size_t i = 0; i < count; ++i) {
            out[i] = static_cast<Out>(Load<decltype(type)>(sources[i] + field.offset, swap));
        }
    });
}

// The other fields follow the coordinates a block at a time, while its bytes are in the cache.
// The layout is taken by value so that the compiler knows that no store below changes it.
template <typename Coordinate, bool kSwap>
Counts DecodeAs(const std::uint8_t* data, const Layout layout, float limit, const Columns out) {
    std::array<const std::uint8_t*, kBlock> block;
    std::size_t done = 0, pending = 0, too_far = 0;
    const auto finish_block = [&] {
        if (layout.time) Gather(block.data(), pending, *layout.time, kSwap, out.times + done);
        if (layout.intensity) {
            float* const values = out.intensities + done;
            Gather(block.data(), pending, *layout.intensity, kSwap, values);
            for (std::size_t i = 0; i < pending; ++i) {
                values[i] = std::abs(values[i]) <= kLargest ? values[i] : 0.0f;
            }
        }
        done += pending;
        pending = 0;
    };

    for (std::size_t row = 0; row < layout.height; ++row) {
        for (std::size_t column = 0; column < layout.width; ++column) {
            const std::uint8_t* point = data + row * layout.row_step + column * layout.point_step;
            __builtin_prefetch(reinterpret_cast<const void*>(
                reinterpret_cast<std::uintptr_t>(point) + kPrefetchBytes));
            const auto load = [&](std::size_t axis) {
                return static_cast<float>(Load<Coordinate>(point + layout.xyz[axis].offset, kSwap));
            };
            const float x = load(0), y = load(1), z = load(2);
            float* const xyz = out.points + 3 * (done + pending);
            xyz[0] = x;
            xyz[1] = y;
            xyz[2] = z;
            block[pending] = point;
            // An invalid point is overwritten by the next. NaN fails every comparison.
            const float extent = std::abs(x) + std::abs(y) + std::abs(z);
            if (extent > limit && std::max({std::abs(x), std::abs(y), std::abs(z)}) > limit) {
                too_far += extent <= kLargest;
                continue;
            }
            pending += extent > 0.0f;
            if (pending == kBlock) finish_block();
        }
    }
    finish_block();
    return {done, too_far};
}

}  // namespace

void CheckLayout(const Layout& layout, std::size_t size) {
    const FieldType type = layout.xyz[0].type;
    for (std::size_t axis = 0; axis < 3; ++axis) {
        if (layout.xyz[axis].type != type ||
            (type != FieldType::kFloat32 && type != FieldType::kFloat64)) {
            throw std::invalid_argument("x, y and z are not all float32 or all float64");
        }
        CheckField(layout.xyz[axis], std::string(1, "xyz"[axis]), layout.point_step);
    }
    if (layout.time) CheckField(*layout.time, "time", layout.point_step);
    if (layout.intensity) CheckField(*layout.intensity, "intensity", layout.point_step);
    if (layout.height == 0 || layout.width == 0) return;

    // Divisions, because a corrupt header could overflow the products.
    if (layout.width > layout.row_step / layout.point_step) {
        throw std::invalid_argument("its rows overlap: row_step is below width x point_step");
    }
    const std::size_t row_size = layout.width * layout.point_step;
    if (row_size > size || layout.height - 1 > (size - row_size) / layout.row_step) {
        throw std::invalid_argument("its data holds " + std::to_string(size) +
                                    " bytes, too few for " + std::to_string(layout.height) + " x " +
                                    std::to_string(layout.width) + " points of " +
                                    std::to_string(layout.point_step) + " bytes");
    }
}

Counts Decode(const std::uint8_t* data, const Layout& layout, float max_coordinate,
              const Columns& out) {
    if (layout.width == 0) return {};
    const bool swap = layout.big_endian != kBigEndianHost;
    const auto decode = layout.xyz[0].type == FieldType::kFloat32
                            ? (swap ? DecodeAs<float, true> : DecodeAs<float, false>)
                            : (swap ? DecodeAs<double, true> : DecodeAs<double, false>);
    return decode(data, layout, max_coordinate, out);
}

}  // namespace ct_icp
