"""One IMU: its samples, their health and units, and a first guess of its mount and clock."""

from math import radians

import numpy as np
from scipy.spatial.transform import Rotation

from ct_icp_core.config import Config
from ct_icp_core.config.aids import angles_in
from ct_icp_core.native import _inertial as native
from ct_icp_core.odometry.inertial.alignment import USUAL_LAG, WINDOW, Alignment, Turns
from ct_icp_core.odometry.inertial.inertia import GRAVITY, Readings, Seed
from ct_icp_core.odometry.inertial.series import Series

FAULTS = {
    "stopped": "has stopped, or leaves gaps between its samples; check its driver and cable",
    "late": "lags too far behind the scans; check the delay of its driver, and its clock",
    "jumped": "has stamps that jump or drift against the LiDAR's clock; synchronise the two",
    "drifts": "has a clock that runs apart from the LiDAR's; synchronise the two",
    "frozen": "is frozen: it repeats one reading; restart its driver",
    "clipped": "clips at the end of its range; choose a wider range",
    "shaking": "shakes too much; mount it firmly, or on dampers",
    "weightless": "does not feel gravity, which its driver may have removed; use the raw topic",
    "foreign": "does not turn with the LiDAR, and may sit on another body; set imu_topic",
    "disagrees": "disagrees with the LiDAR; check its mount and its clock",
    "invalid": "sends NaN, missing or impossible values, which are left out",
    "repeats": "repeats samples or sends them out of order, and those are left out",
}
TURN_UNITS = {"rad": 1.0, "deg": radians(1.0)}
FORCE_UNITS = {"si": 1.0, "g": GRAVITY}
_UNITS = {
    (a, b): np.array([TURN_UNITS[a], FORCE_UNITS[b]]) for a in TURN_UNITS for b in FORCE_UNITS
}

# Each pair is for the gyro, then the accelerometer, in SI.
_LEAST_NOISE = np.array([1e-4, 1e-3]) ** 2
_SHAKING = np.array([0.008, 0.3]) ** 2
_JOLT = np.array([4.0, np.inf])  # What one scan may have of that. Any bump jolts the force.
_LEAST_UNREST = np.array([0.1, 1.0]) ** 2
_SURVEYED, _KEPT = 2.0, 20.0  # seconds
# Seconds without a sample that are bridged, beyond the usual time between two.
_BRIDGED = 0.08
# Gravity removed, a vehicle's own acceleration can pass for 1 g for about this many seconds.
_LONGEST_PUSH = 10.0
_LIGHTEST, _HEAVIEST, _PER_RATE = 0.8, 4.0, 0.5  # in g, and g per rad/s
_LARGEST_BIAS = 0.03
_SEARCH_EVERY = 0.5
_NEW_LAG = 0.015
# No quartz gains so many seconds in so few.
_DRIFT, _DRIFT_TIME = 0.02, 30.0


class Imu:
    def __init__(self, config: Config, series: Series) -> None:
        self.series, self.turns = series, Turns()
        self.placed: np.ndarray | None = None
        """lidar_from_imu, as somebody claims it."""
        self.lag = 0.0 if config.imu_lag == "auto" else config.imu_lag
        self.turn_unit, self.force_unit = "rad", ""
        self.density = _LEAST_NOISE
        """Of the noise, squared."""
        self.fault = ""
        """Why the latest scan's samples cannot be used."""
        self.blame = ""
        """What comparing it with the LiDAR has shown."""
        self.usable = False
        self.is_followed = False
        """A filter has confirmed the gyro's unit."""
        self.turn_variance = 0.0
        """Of one sample."""
        self._config = config
        self._given_density = config.imu_turn_noise**2, config.imu_force_noise**2
        self._time = self._searched = self._weightless = self._newest = -np.inf
        self._arrives = False
        self._lag_since, self._lag_step = (-np.inf, 0.0), 0.0
        self._lately, self._unrest = _LEAST_NOISE, _LEAST_UNREST

    @property
    def units(self) -> np.ndarray:
        return _UNITS[self.turn_unit, self.force_unit or "si"]

    def screen(self, begin: float, end: float) -> None:
        """Look at the samples from the last scan to the end of this one."""
        since = max(min(begin, self._time), begin - _KEPT) if self._time > -np.inf else begin
        self._time, newest = end, self.series.newest
        self._arrives, self._newest = newest != self._newest, newest
        self.fault, self.usable = "", False
        if newest == -np.inf:
            return
        rows = self.series.around(min(since, end - _SURVEYED) + self.lag, end + self.lag)
        survey = native.survey(rows, since + self.lag)
        self.series.forget_before(min(end + self.lag, newest) - _KEPT - _SURVEYED)
        ahead = newest - self.lag - end
        if (bridged := 2 * min(survey.period, _BRIDGED) + _BRIDGED) < -ahead:
            self.fault = "stopped" if not self._arrives else "late" if ahead > -WINDOW else "jumped"
        elif not survey.period or rows[0, 0] > since + self.lag:
            self.fault = "jumped" if self._arrives and ahead > _KEPT else ""
        elif survey.longest_gap > bridged:
            self.fault = "jumped" if survey.longest_gap > WINDOW < ahead else "stopped"
        else:
            self.fault = self._judge(survey)
            self.usable = not self.fault

    def readings(self, since: float, until: float, doubt: float = 1.0) -> Readings:
        """By the IMU's stamps."""
        squares = np.square(self.units)
        noise = native.Noise(doubt * self._lately / squares, self._unrest / squares)
        return Readings(self.series.around(since - _BRIDGED, until), self.units, noise)

    def take_lag(self, lag: float, is_known: bool) -> None:
        """From a filter that is trusted. That clears the blame, unless the lag runs away."""
        self.lag, self.blame, (since, before) = lag, "", self._lag_since
        if self._time > since + _DRIFT_TIME:
            self._lag_since = (self._time, lag) if is_known else self._lag_since
        elif abs(step := lag - before) > _DRIFT:
            # One such step may just mend the first estimate.
            self._lag_since, again = (self._time, lag), step * self._lag_step > 0
            self._lag_step = step
            if again:
                self.distrust("drifts")

    def distrust(self, blame: str) -> None:
        self.blame, self._lag_since = blame, (-np.inf, self.lag)

    def search(self) -> Seed | None:
        """A start for the filter, unless the turns so far speak against the IMU."""
        if self._time < self._searched + _SEARCH_EVERY or not len(self.series.rows):
            return None
        self._searched, pinned = self._time, self._config.imu_lag != "auto"
        guesses = [self.lag]
        for guess in () if pinned else (0.0, self._newest - self._time):
            guesses += [guess] * all(abs(guess - other) > WINDOW / 2 for other in guesses)
        unit = self.units[0]
        if not self.usable and self._arrives:
            unit = self._unit_by(self.series.around(self._newest - _SURVEYED, self._newest))
        found = self.turns.align(self.series, unit, guesses, pinned)
        if found and found.matches:
            if found.sharp and abs(found.lag - self.lag) > _NEW_LAG and self.blame == "disagrees":
                self.blame = "jumped"
            self.lag = found.lag
        elif found and found.mismatches and self.usable:
            self.blame = "foreign"
        sound = found.matches if found and self.blame else self.blame != "foreign"
        return self._seed(found) if sound and self.usable else None

    def _judge(self, survey: native.Survey) -> str:
        if survey.frozen or survey.clipped:
            return "frozen" if survey.frozen else "clipped"
        self._find_units(survey)
        if not self._feels_gravity(survey, self.force_unit or "si"):
            return "weightless"
        squares, given = np.square(self.units), self._given_density
        usual = np.maximum(survey.usual * squares, _LEAST_NOISE)
        self.density, self._lately = usual, np.maximum(usual, survey.lately * squares)
        for sensor in (0, 1):
            if given[sensor]:
                self.density[sensor] = self._lately[sensor] = given[sensor]
        self._unrest = np.maximum(survey.unrest * squares, _LEAST_UNREST)
        self.turn_variance = self._lately[0] / survey.period
        shakes = np.maximum(self.density, self._lately / _JOLT) > _SHAKING
        # Degrees that are taken for radians would look like it.
        return "shaking" if shakes[1] or (shakes[0] and self.turns) else ""

    def _find_units(self, survey: native.Survey) -> None:
        config = self._config
        if not self.is_followed:
            self.turn_unit = self._turn_unit(survey.turn_rate)
        spanned = self._time + self.lag - self.series.rows[0, 0]
        if spanned > _SURVEYED / 2 and not self._feels_gravity(survey, "g"):
            self._weightless = self._time
        if config.imu_force_unit != "auto":
            self.force_unit = config.imu_force_unit
        elif self._feels_gravity(survey, "si"):
            self.force_unit = "si"
        elif self.force_unit != "si":
            self.force_unit = "g" if self._time > self._weightless + _LONGEST_PUSH else ""

    def _feels_gravity(self, survey: native.Survey, unit: str) -> bool:
        """Turning lowers the mean force, and bumps raise its mean size. Swinging raises both."""
        in_g, rate = FORCE_UNITS[unit] / GRAVITY, survey.turn_rate * self.units[0]
        most = min(1 / _LIGHTEST + _PER_RATE * rate, _HEAVIEST)
        return bool(in_g * survey.weight > _LIGHTEST and in_g * survey.gravity < most)

    def _unit_by(self, rows: np.ndarray) -> float:
        return TURN_UNITS[self._turn_unit(native.survey(rows, 0.0).turn_rate)]

    def _turn_unit(self, mean_rate: float) -> str:
        if self._config.imu_turn_unit != "auto":
            return self._config.imu_turn_unit
        if (seen := self.turns.mean_rate(self._time - _SURVEYED)) is None:
            return self.turn_unit
        return "deg" if mean_rate * TURN_UNITS["deg"] ** 0.5 > seen + _LARGEST_BIAS else "rad"

    def _seed(self, found: Alignment | None) -> Seed:
        placed = np.zeros((4, 4)) if self.placed is None else self.placed
        # An entry of a rotation that is not known at all has a variance of a third.
        products, squares = 3 * placed[:3, :3], 3 * np.eye(3)
        if found and found.matches:  # Its errors are not independent, so it counts for less.
            products, squares = products + found.products / 25, squares + found.squares / 25
        covariance = np.linalg.inv(squares)
        mount = products @ covariance
        if angles := angles_in(self._config.imu_rotation):
            mount = Rotation.from_euler("xyz", angles, degrees=True).as_matrix()
            covariance = np.zeros((3, 3))
        lag_deviation = found.deviation if found and found.matches else USUAL_LAG
        lag_deviation *= self._config.imu_lag == "auto"
        return Seed(mount, covariance, placed[:3, 3], 0.5, self.lag, lag_deviation)
