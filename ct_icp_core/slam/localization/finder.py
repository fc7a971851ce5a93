"""Finding map_from_odom: when to search, where, and when to believe the answer."""

from dataclasses import replace
from math import radians

import numpy as np

from ct_icp_core.config import Config
from ct_icp_core.geometry import inverse, transform_points
from ct_icp_core.odometry import RegisteredScan, Status
from ct_icp_core.slam.keyframes import Window
from ct_icp_core.slam.known import KnownMap
from ct_icp_core.slam.localization.beacon import Beacon
from ct_icp_core.slam.localization.hint import LEAST_RADIUS, Hint, on_mapped_ground, search_near
from ct_icp_core.slam.localization.query import Query
from ct_icp_core.slam.localization.sightings import Sighting, Survey
from ct_icp_core.slam.localization.verdict import Trial

# In units of the scene's size: the travel between searches, at first and at most; how long
# look-alikes are feared once seen; and how long dead reckoning alone is believed off the map.
_FIRST_STEP, _LONGEST_STEP = 0.25, 0.75
_DOUBT = 4.0
_RECKONING = 10.0
# By which a user's heading may be wrong.
_HINT_ANGLE = radians(45.0)
# At a standstill, search again with fresh scans after this many seconds.
_PATIENCE = 10.0
# After this many poor scans in a row, or this long a silence, the odometry may have slipped.
_POOR_SCANS = 5
_SILENCE = 2.0
_MOST_SUSPECTS = 3


class Finder:
    def __init__(self, known: KnownMap, config: Config) -> None:
        self._known = known
        self._config = config.model_copy(update={"submap_scans": 0, "submap_length": 0.0})
        self._latest: RegisteredScan | None = None
        self._suggestion: tuple[np.ndarray, float] | None = None
        self._poor = 0
        self.beacon = Beacon()
        self.restart()

    @property
    def in_doubt(self) -> bool:
        """Whether several places have fitted of late."""
        return self._window.travel < self._doubt_until

    @property
    def size(self) -> float:
        """Of the scene, as of late."""
        return self._window.size

    def restart(self, latest: RegisteredScan | None = None) -> None:
        """Forget everything but where the odometry is."""
        self._window = Window(self._config)
        self._latest = latest
        self.beacon.forget()
        self._hint: Hint | None = None
        self._hint_exposure = 0.0
        self._suspects: list[Sighting] = []
        self._next_travel, self._next_time = 0.0, np.inf
        self._doubt_until = self._reckon_until = 0.0

    def turn_to(self, known: KnownMap) -> None:
        """Search another map from now on."""
        self._known, self._hint, self._suspects = known, None, []
        self.beacon.forget()

    def doubt(self) -> None:
        """Believe no answer for a while, as a place has turned out to have a look-alike."""
        self._doubt_until = self._window.travel + _DOUBT * self._window.size

    def reckon(self, map_from_odom: np.ndarray, latest: RegisteredScan, size: float) -> None:
        """Start again after driving off the map, from the last correction that was known."""
        self.restart(latest)
        self._hint = Hint(map_from_odom, latest.end[:3, 3], 0.1 * size, radians(3.0))
        self._reckon_until = _RECKONING * size

    def suggest(self, map_from_sensor: np.ndarray, radius: float) -> None:
        """Take a pose of the newest scan, or of the first if there has been none."""
        self._suggestion = on_mapped_ground(map_from_sensor, self._known), radius
        self._hint, self._reckon_until = None, 0.0

    def sight(
        self, scan: RegisteredScan, base_from_sensor: np.ndarray | None, may_search: bool
    ) -> Sighting | None:
        """Take the next scan, and return where it is if that is now certain."""
        before = self._latest or scan
        self._poor = self._poor + 1 if scan.status is Status.POOR else 0
        if broken := scan.piece != before.piece:
            self._hint, before = None, scan
        if broken or self._poor == _POOR_SCANS or scan.end_time > before.end_time + _SILENCE:
            self._reckon_until = 0.0
            self.beacon.forget()
            self._renew_window()
        elif scan.end_time > self._next_time:
            self._renew_window()
        self._latest = scan
        if scan.lost:
            return None
        if self._window.add(0, scan):
            self._window.slide()
            self._next_time = scan.end_time + _PATIENCE
        if self.beacon.follow(scan):
            self._next_travel = 0.0
        if self._suggestion:
            (pose, radius), self._suggestion = self._suggestion, None
            radius = max(radius, LEAST_RADIUS * self._window.size)
            anchor, ahead = before.end[:3, 3], before.end[:3, 0]
            self._hint = Hint(pose @ inverse(before.end), anchor, radius, _HINT_ANGLE, ahead)
            self._hint_exposure, self._next_travel = self._window.exposure, 0.0
        if not (may_search and self._window.has_begun and self._window.travel >= self._next_travel):
            return None

        size, travel = self._window.size, self._window.travel
        query = Query(self._window.keyframes, size, self._config, base_from_sensor)
        survey = Survey(query, self._known, self._config)
        found = self._near_hint(survey) or self._anywhere(survey)
        if not (found or self._suspects):  # No place fits as it was mapped, so it may have changed.
            found = self._near_hint(survey, lasting=True)
        eager = len(self._suspects) == 1 or travel < self._reckon_until
        step = np.clip(0.0 if eager else 0.2 * travel / size, _FIRST_STEP, _LONGEST_STEP)
        self._next_travel = travel + step * size
        return found

    def _renew_window(self) -> None:
        """Begin a window whose distances start at zero again."""
        travel = self._window.travel
        self._hint = self._drifted_hint()
        self._doubt_until -= travel
        self._reckon_until -= travel
        self._window, self._suspects = Window(self._config), []
        self._next_travel = self._hint_exposure = 0.0

    def _drifted_hint(self) -> Hint | None:
        if self._hint is None:
            return None
        drift = 0.01 * self._config.max_drift * (self._window.exposure - self._hint_exposure)
        return replace(self._hint, radius=self._hint.radius + drift)

    def _near_hint(self, survey: Survey, lasting: bool = False) -> Sighting | None:
        hints = self._drifted_hint(), self.beacon.hint(survey.query, self._known)
        found = (self._near(hint, survey, lasting) for hint in hints if hint)
        return next(filter(None, found), None)

    def _near(self, hint: Hint, survey: Survey, lasting: bool) -> Sighting | None:
        query, known = survey.query, self._known
        node = known.near(transform_points(hint.map_from_odom, hint.anchor))[0][0]
        up = query.submap(known.resolutions[node]).odom_from_submap[:3, 2]
        hint = hint.levelled(up, known.poses[node][:3, 2])
        if not (poses := search_near(hint, query, known, lasting)):
            return None
        trial = Trial(survey, [])
        for pose in poses:
            trial.test(Sighting(pose, 0, lasting=lasting))
        trial.held = [sighting for sighting in trial.held if hint.admits(sighting.map_from_odom)]
        if survey.is_covered(Sighting(hint.map_from_odom, 0)):
            self._reckon_until = 0.0  # If it were right, the map would be in sight.
        verdict = trial.verdict()
        return None if verdict.rivals else verdict.best

    def _anywhere(self, survey: Survey) -> Sighting | None:
        travel, needed = self._window.travel, self._config.min_loop_inliers
        if travel < self._reckon_until:  # Anything found now would be a look-alike.
            return None
        earlier, trial = self._suspects, Trial(survey, self._suspects)
        trial.search(needed)
        verdict = trial.verdict()
        best = verdict.best
        self._suspects = [*([best] if best else []), *verdict.rivals][:_MOST_SUSPECTS]
        if verdict.rivals:
            self.doubt()
        elif verdict.distinctive:
            self._doubt_until = 0.0
        if best is None or self.in_doubt:
            return None
        confirmed = any(survey.same(best, suspect) for suspect in earlier)
        return best if confirmed or best.inliers >= 2 * needed else None
