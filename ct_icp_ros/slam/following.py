"""Which messages on the link to believe. A recording may hold that topic too, and play it back."""

import time
from collections import deque

from rclpy.node import Node

from ct_icp_ros.runtime import link
from ct_icp_ros.runtime.health import Health

DISCOVERY_SECONDS = 2.0
"""A live node's sign may be discovered this much later than its first message."""
ABSENCE_SECONDS = 3.0


class LiveOdometry:
    """Follows one running odometry node, the newest. Use it on the executor's thread."""

    def __init__(self, node: Node, health: Health) -> None:
        self.ignored = 0
        self._node, self._health = node, health
        self._session = ""
        self._seen = time.monotonic()
        self._progress: dict[str, tuple[int, int]] = {}
        """The run and the scans sent, of each session that has been followed."""
        self._strangers: deque[tuple[float, link.Update]] = deque()

    @property
    def is_running(self) -> bool:
        return self._is_live(self._session)

    def warn_if_absent(self) -> None:
        if self.is_running:
            self._seen = time.monotonic()
        elif time.monotonic() > self._seen + ABSENCE_SECONDS:
            namespace = self._node.get_namespace()
            self._health.warn("input", f"no odometry node is running in {namespace}")

    def admit(self, update: link.Update) -> list[link.Update]:
        """The updates to act on now, in order."""
        if update.session not in self._progress:
            self._strangers.append((time.monotonic(), update))
            return self.review()
        if update.session != self._session and self._is_live(update.session):
            if self._is_live(self._session):
                self._ignore("another odometry node in this namespace; stop one, or move it")
                return []
            self._session = update.session
        return [update] if self._advances(update) else []

    def review(self) -> list[link.Update]:
        """Call now and then. The updates of a session that has now shown itself to be live."""
        admitted: list[link.Update] = []
        for session in dict.fromkeys(update.session for _, update in self._strangers):
            if self._is_live(session):
                self._session, self._progress[session] = session, (-1, 0)
                own = [update for _, update in self._strangers if update.session == session]
                self._strangers = deque(s for s in self._strangers if s[1].session != session)
                admitted += filter(self._advances, own)
        overdue = time.monotonic() - DISCOVERY_SECONDS
        while self._strangers and (
            self._strangers[0][0] < overdue or len(self._strangers) > 2 * link.HISTORY
        ):
            self._strangers.popleft()
            self._ignore_recorded()
        return admitted

    def _advances(self, update: link.Update) -> bool:
        """What was recorded from the very node that we follow lies behind what it says now."""
        now, before = (update.run, update.scans_sent), self._progress[update.session]
        if update.session != self._session or now < before or (now == before and update.scan):
            self._ignore_recorded()
            return False
        self._progress[update.session] = now
        return True

    def _is_live(self, session: str) -> bool:
        return link.is_live(self._node, session)

    def _ignore_recorded(self) -> None:
        self._ignore("a recording, not the live odometry; play only the sensor's topics")

    def _ignore(self, source: str) -> None:
        self.ignored += 1
        self._health.warn("ignored", f"ignoring messages on '{link.TOPIC}' that come from {source}")
