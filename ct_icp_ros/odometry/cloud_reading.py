"""How the pipeline reads the clouds, and what it finds in them, for the log and diagnostics."""

from rclpy.node import Node
from rclpy.serialization import serialize_message
from sensor_msgs.msg import PointCloud2

from ct_icp_core import Config, Pipeline, Scan
from ct_icp_core.sensors.messages import deserialize_cloud
from ct_icp_ros.runtime.health import Health, Interval


class CloudReader:
    """Use it from one thread. Any thread may read `facts`."""

    def __init__(
        self, node: Node, health: Health, config: Config, pipeline: Pipeline | None = None
    ) -> None:
        deserialize_cloud(serialize_message(PointCloud2()))  # The first call is slow.
        self._node, self._health = node, health
        self._pipeline = pipeline or Pipeline(config)
        self._watch = self._pipeline.watch
        self.facts: dict[str, str] = {}
        self.notes = self._watch.notes
        self.warnings: list[str] = []
        """The decoder's, each once."""
        self._interval = Interval(1.0)
        self._reviewed = self._notes_logged = 0
        self._kinds: set[str] = set()

    def read(self, message: bytes) -> Scan:
        """Decode and watch a cloud, without registering it."""
        return self._watch.decode(deserialize_cloud(message))

    def review(self) -> None:
        """Report what recent clouds show. A finding is logged as it appears, not while it lasts."""
        for note in self.notes[self._notes_logged :]:
            self._node.get_logger().info(note)
        self._notes_logged = len(self.notes)
        new_warnings = [note.text for note in self._watch.take_notes() if note.warning]
        self.warnings += new_warnings
        seen = self._watch.clouds + self._watch.scans
        if seen == self._reviewed or not (new_warnings or self._interval.due()):
            return
        self._reviewed = seen
        findings = self._pipeline.recent_findings()
        for found in findings:
            lasting = found.kind in self._kinds
            self._health.warn(f"cloud {found.kind}", found.text, error=found.error, once=lasting)
        self._kinds = {found.kind for found in findings}
        facts = self._watch.facts()
        self.facts = {f"cloud_{name.replace(' ', '_')}": fact for name, fact in facts.items()}
