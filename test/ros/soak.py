"""Feed both live nodes for a long drive, as fast as they answer, and judge how they bore it."""

import argparse
import re
import sys
import tempfile
import threading
import time
from collections import defaultdict, deque
from pathlib import Path

import numpy as np
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from ros_drive import pose_of
from ros_rig import PATIENCE, open_rig, wait_for
from sensor_msgs.msg import Imu
from soak_route import PHASES, Route
from soak_verdict import Outcome, Sample, judge

from ct_icp_core.files.trajectory_files import read_trajectory
from ct_icp_ros.runtime.messages import to_seconds

AHEAD = 2
"""Clouds on their way at once, so that the node need not wait for the next."""
SLAM_BACKLOG = 250
"""A longer queue would count as the SLAM node's memory."""
SAMPLES_PER_LEG = 10
SAVE_SECONDS = 300


def megabytes(process):
    """Resident memory, without the libraries' files and the transport's shared segments."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"RssAnon:\s*(\d+)", status)[1]) / 1024


class Feeder:
    def __init__(self, rig, nodes):
        self.outcome = Outcome()
        self._rig, self._nodes = rig, nodes
        self._waiting = deque()
        self._answered = threading.Condition()
        self._in_run = defaultdict(int)
        rig.node.create_subscription(Odometry, "/ct_icp/odometry", self._receive, 100)
        kinds = {"/imu": Imu, "/wheels": TwistStamped}
        self._aids = {name: rig.node.create_publisher(kinds[name], name, 200) for name in kinds}
        self._driver = rig.driver("/points")
        wait_for(lambda: all(aid.get_subscription_count() for aid in self._aids.values()))
        rig.status("slam_node", run=1)

    def send(self, cloud):
        self._await_answers(AHEAD - 1)
        for topic, message in cloud.samples:
            self._aids[topic].publish(message)
        if cloud.stamp is None:
            self.outcome.bad += 1
        else:
            self._in_run[cloud.run] += 1
            self._waiting.append((cloud, time.monotonic()))
        self._driver.publish(cloud.cdr)

    def sample(self, cloud):
        """Wait until the SLAM node has nearly caught up, and note the memory of both."""
        self._await_answers(0)
        self._await_slam(cloud.run, SLAM_BACKLOG)
        memory = [megabytes(node) for node in self._nodes]
        self.outcome.samples[cloud.phase].append(Sample(self.outcome.poses, *memory))

    def finish(self):
        self._await_answers(0)
        run = max(self._in_run)
        self._await_slam(run, 0)
        self.outcome.odometry = self._rig.status("odometry_node")
        self.outcome.slam = self._rig.status("slam_node")
        self.outcome.runs, self.outcome.last_run = run, self._in_run[run]

    def _await_answers(self, most):
        with self._answered:
            if not self._answered.wait_for(lambda: len(self._waiting) <= most, PATIENCE):
                raise TimeoutError(f"no pose came for the scan at {self._waiting[0][0].stamp:.1f}")

    def _await_slam(self, run, backlog):
        seen, deadline = None, 0.0
        while True:
            *_, status = self._rig.statuses("slam_node", -20)
            done = int(status["scans_received"]) if int(status["run"]) == run else 0
            if self._in_run[run] - done - int(status["scans_lost"]) <= backlog:
                return
            if done != seen:
                seen, deadline = done, time.monotonic() + PATIENCE
            if time.monotonic() > deadline:
                raise TimeoutError(f"the SLAM node is stuck at scan {done}")
            time.sleep(0.05)

    def _receive(self, message):
        with self._answered:
            stamp = to_seconds(message.header.stamp)
            if not self._waiting or abs(stamp - self._waiting[0][0].stamp) > 0.01:
                self.outcome.strays += 1
                return
            cloud, sent = self._waiting.popleft()
            self.outcome.add_pose(cloud, pose_of(message)[:3, 3], time.monotonic() - sent)
            self._answered.notify()


def soak(rig, scans):
    topics = {"topic": "/points", "wheel_topic": "/wheels"}
    nodes = [rig.start(name, **topics) for name in ("odometry_node", "slam_node")]
    route, feeder, phase = Route(scans), Feeder(rig, nodes), None
    started = time.monotonic()
    for number, cloud in enumerate(route):
        if cloud.phase != phase:
            phase = cloud.phase
            print(f"{time.monotonic() - started:4.0f} s, cloud {number:6,}: {phase}", flush=True)
        feeder.send(cloud)
        if number % max(route.leg_scans // SAMPLES_PER_LEG, 1) == 0:
            feeder.sample(cloud)
    feeder.finish()
    outcome = feeder.outcome
    outcome.new_metres, outcome.seconds = route.new_metres, time.monotonic() - started
    outcome.processor_seconds = {
        "odometry": nodes[0].processor_seconds(),
        "SLAM": nodes[1].processor_seconds(),
        "the feeder": time.process_time(),
    }
    for node in nodes:
        node.terminate()
        outcome.statuses.append(node.wait(SAVE_SECONDS))
        outcome.log += node.log.splitlines()
    saved = rig.out / f"run_{outcome.runs}" / "trajectory.tum"
    outcome.saved = len(read_trajectory(saved)) if saved.exists() else 0
    return outcome


def print_table(outcome):
    print("\n| Phase | Scans | Latency, median and p99 (ms) | Odometry (MB) | SLAM (MB) |")
    print("|---|---|---|---|---|")
    for phase in PHASES:
        latencies, last = 1e3 * np.array(outcome.latencies[phase]), outcome.level(phase, -1)
        print(
            f"| {phase} | {len(latencies):,} | {np.median(latencies):.1f}, "
            f"{np.percentile(latencies, 99):.1f} | {last.odometry:.0f} | {last.slam:.0f} |"
        )
    spent = ", ".join(f"{name} {used:.0f} s" for name, used in outcome.processor_seconds.items())
    print(
        f"\n{outcome.seconds:.0f} s; {outcome.slam['submaps']} submaps and "
        f"{outcome.slam['loops']} loops. Memory is that at the end of each phase.\n"
        f"Processor time: {spent}.\n"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scans", type=int, default=30_000, help="at least 3,000")
    parser.add_argument("--out", type=Path, help="a new folder that keeps the logs and results")
    options = parser.parse_args()
    if options.scans < 3000:
        parser.error("--scans must be at least 3000")
    if options.out and options.out.exists():
        parser.error(f"{options.out} exists already; choose a new folder")
    with tempfile.TemporaryDirectory(prefix="ct_icp_soak_") as temporary:
        folder = (options.out or Path(temporary)).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        with open_rig(folder, quiet=True) as rig:
            try:
                outcome = soak(rig, options.scans)
            except TimeoutError as error:
                for log in sorted(folder.glob("process_*.log")):
                    print(*log.read_text().splitlines()[-20:], sep="\n")
                sys.exit(f"FAILED: {error}")
    print_table(outcome)
    checks = list(judge(outcome))
    for passed, text in checks:
        print(f"{'ok    ' if passed else 'FAILED'} {text}")
    sys.exit(0 if all(passed for passed, _ in checks) else 1)


if __name__ == "__main__":
    main()
