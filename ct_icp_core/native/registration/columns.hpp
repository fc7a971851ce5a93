// A level grid around the sensor, which tells what stands upright from what lies flat.
#pragma once

#include <stdexcept>
#include <vector>

#include "voxel_map.hpp"

namespace ct_icp {

// Its z axis is `up`, its origin the sensor at `centre`, and its unit of length a cell.
class LevelFrame {
public:
    LevelFrame(const Matrix4d& centre, const Vector3d& up, double cell)
        : centre_(centre), cell_(cell) {
        if (!(centre.allFinite() && std::abs(up.norm() - 1) < 0.1 && cell > 1e-6 && cell < 1e6)) {
            throw std::invalid_argument("need a finite pose, a unit vector and a cell size");
        }
        from_map_ = Eigen::Quaterniond::FromTwoVectors(up, Vector3d::UnitZ()).toRotationMatrix();
    }

    double cell() const { return cell_; }
    const Matrix3d& from_map() const { return from_map_; }

    // Where points in the sensor's frame lie when the sensor is at `pose`.
    Eigen::Affine3f FromSensor(const Matrix4d& pose) const {
        Eigen::Affine3d motion = Eigen::Affine3d::Identity();
        motion.linear() = from_map_ * pose.topLeftCorner<3, 3>() / cell_;
        motion.translation() = from_map_ * (pose - centre_).topRightCorner<3, 1>() / cell_;
        return motion.cast<float>();
    }
    Eigen::Affine3f FromSensor() const { return FromSensor(centre_); }

    // The sensor's pose after a step across `up`: x, y and a turn.
    Matrix4d Moved(const Vector3d& step) const {
        Matrix4d pose = centre_;
        pose.topRightCorner<3, 1>() += cell_ * from_map_.topRows<2>().transpose() * step.head<2>();
        pose.topLeftCorner<3, 3>() =
            Exp(step.z() * from_map_.row(2).transpose()) * centre_.topLeftCorner<3, 3>();
        return pose;
    }

    // Calls `visit` with the map's points within `reach` cells along both level axes, and some
    // beyond: a vector at a time, with the lanes that hold one.
    template <typename Visit>
    void ForEachGroup(const VoxelMap& map, float reach, const Visit& visit) const {
        const Eigen::Matrix3f turn = (from_map_ / cell_).cast<float>(), by_step = map.step() * turn;
        reach += static_cast<float>(2 * map.voxel_size() / cell_);
        std::vector<std::pair<Vector3f, VoxelMap::Block>> near;
        for (const auto& [voxel, block] : map.Voxels()) {
            const Vector3d offset = map.Corner(voxel) - centre_.topRightCorner<3, 1>();
            const Vector3f corner = turn * offset.cast<float>();
            if (corner.head<2>().cwiseAbs().maxCoeff() < reach) near.emplace_back(corner, block);
        }
        for (size_t i = 0; i < near.size(); ++i) {
            if (i + 8 < near.size()) map.Prefetch(near[i + 8].second);
            const auto& [corner, block] = near[i];
            for (int first = 0; first < block.count; first += kLanes) {
                visit(Triple::All(corner) + by_step * block.GroupOf(first).Steps(),
                      kLaneNumbers < block.count - first);
            }
        }
    }

private:
    Matrix4d centre_;
    Matrix3d from_map_;
    double cell_;
};

constexpr int kHalfSide = 160, kSide = 2 * kHalfSide;

// Moves points to where whole numbers count the grid's cells and its 64 steps of height. Returns
// whether they lie inside it.
template <typename Number>
auto ToGrid(Number& x, Number& y, Number& z) {
    x += kHalfSide + 0.5f, y += kHalfSide + 0.5f, z = 1.5f * z + 20;
    return (x > 1) & (x < kSide - 1) & (y > 1) & (y < kSide - 1) & (z > 0) & (z < 64);
}

// A cell of the grid, and a step of height. False for a point outside.
struct Place {
    int cell = -1, step = 0;

    explicit Place(Vector3f point) {
        if (!ToGrid(point.x(), point.y(), point.z())) return;
        cell = static_cast<int>(point.y()) * kSide + static_cast<int>(point.x());
        step = static_cast<int>(point.z());
    }

    explicit operator bool() const { return cell >= 0; }
};

// Each cell has a bit for each step that holds a point.
class Columns {
public:
    Columns(const LevelFrame& frame, const VoxelMap& map) {
        Vectorised([&] {
            frame.ForEachGroup(map, kHalfSide, [&](Triple at, const Ints& given) {
                const Ints inside = given & ToGrid(at.x, at.y, at.z);
                at = Where(inside, at);
                const Ints cells = Floor(at.y) * kSide + Floor(at.x), steps = Floor(at.z);
                for (int left = LaneBits(inside); left; left &= left - 1) {
                    const int lane = __builtin_ctz(left);
                    bits_[cells[lane]] |= uint64_t{1} << steps[lane];
                }
            });
        });
    }
    Columns(const LevelFrame& frame, const Vector3f* points, size_t count) {
        const Eigen::Affine3f from_sensor = frame.FromSensor();
        for (size_t i = 0; i < count; ++i) Add(Place(from_sensor * points[i]));
    }

    // The steps that have another a little above or below, here or next door. Floors and ceilings
    // have none, and so the rings on them, which travel with the sensor, are left out.
    uint64_t Upright(int cell) const {
        const uint64_t* at = &bits_[cell];
        if (!*at) return 0;
        const uint64_t around = *at | at[-1] | at[1] | at[-kSide] | at[kSide];
        uint64_t near = 0;
        for (int apart = 2; apart <= 7; ++apart) near |= around << apart | around >> apart;
        return *at & near;
    }
    bool IsUpright(const Place& place) const {
        return place && Upright(place.cell) >> place.step & 1;
    }

private:
    void Add(const Place& place) {
        if (place) bits_[place.cell] |= uint64_t{1} << place.step;
    }

    std::vector<uint64_t> bits_ = std::vector<uint64_t>(kSide * kSide);
};

}  // namespace ct_icp
