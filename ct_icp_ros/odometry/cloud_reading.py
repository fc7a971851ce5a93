"""Serialised clouds to scans, with the findings of `ct-icp inspect` in the log and diagnostics."""

from rclpy.node import Node
from rclpy.serialization import serialize_message
from sensor_msgs.msg import PointCloud2

from ct_icp_core import Config, InputError, Scan
from ct_icp_core.inspection import StreamWatch
from ct_icp_core.sensors.messages import deserialize_cloud
from ct_icp_ros.runtime.health import Health, Interval


class CloudReader:
    """Use it from one thread. Any thread may read `facts`."""

    def __init__(self, node: Node, health: Health, config: Config) -> None:
        deserialize_cloud(serialize_message(PointCloud2()))  # The first call is slow.
        self.facts: dict[str, str] = {}
        self.warnings: list[str] = []
        self.notes: list[str] = []
        """The decoder's, each once, for summary.json."""
        self._node, self._health = node, health
        self._watch = StreamWatch(config)
        self._interval = Interval(1.0)
        self._reviewed = 0, 0
        self._kinds: set[str] = set()

    def read(self, message: bytes) -> Scan:
        try:
            cloud = deserialize_cloud(message)  # It copies the points less often than rclpy.
        except InputError as error:
            self._watch.add_unreadable(error)
            raise
        scan = self._watch.decode(cloud)
        for note in self._watch.take_notes():
            if note.warning:
                self.warnings.append(note.text)
            else:
                self.notes.append(note.text)
                self._node.get_logger().info(note.text)
        return scan

    def review(self) -> None:
        """Report what recent clouds show. A finding is logged as it appears, not while it lasts."""
        seen = self._watch.clouds, len(self.warnings)
        new_warning = seen[1] > self._reviewed[1]
        if seen == self._reviewed or not (new_warning or self._interval.due()):
            return
        self._reviewed = seen
        # Whoever skips an unreadable cloud has said why already.
        findings = [f for f in self._watch.findings(recent=True) if f.kind != "unreadable"]
        for found in findings:
            lasting = found.kind in self._kinds
            self._health.warn(f"cloud {found.kind}", found.text, error=found.error, once=lasting)
        self._kinds = {found.kind for found in findings}
        facts = self._watch.facts()
        self.facts = {f"cloud_{name.replace(' ', '_')}": fact for name, fact in facts.items()}
