"""Real processes on a private loopback domain, and a node that plays the driver and the user."""

import fcntl
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from ct_icp_ros.runtime.messages import latched, make_header, to_seconds, transform_message

PATIENCE = 60.0
PERIOD = 0.1
DDS_VARIABLES = ("FASTDDS_", "FASTRTPS_", "ROS_STATIC_PEERS", "ROS_DISCOVERY", "ROS_LOCALHOST")


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return outcome


def claim_domain():
    """A domain that no other test on this machine uses, and the open file that reserves it."""
    for domain in range(70, 100):
        lock = Path(tempfile.gettempdir(), f"ct_icp_domain_{os.getuid()}_{domain}").open("w")  # noqa: SIM115
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            lock.close()
        else:
            return domain, lock
    raise RuntimeError("every test domain is taken")


class Process(subprocess.Popen):
    def __init__(self, command, log, **options):
        self._log = log
        with log.open("w") as file:
            super().__init__(command, stdout=file, stderr=file, start_new_session=True, **options)

    @property
    def log(self):
        return self._log.read_text()

    def says(self, text):
        wait_for(lambda: self.poll() is not None or text in self.log)
        assert text in self.log

    def says_once(self, text):
        self.says(text)
        assert self.log.count(text) == 1

    def children(self):
        """Process ids by command line."""
        pids = Path(f"/proc/{self.pid}/task/{self.pid}/children").read_text().split()
        return {Path(f"/proc/{pid}/cmdline").read_text(): int(pid) for pid in pids}

    def child(self, name):
        return wait_for(lambda: [pid for line, pid in self.children().items() if name in line])[0]

    def processor_seconds(self):
        """Of all its threads so far. Unlike wall time, it hardly depends on the machine's load."""
        fields = Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def stop(self, number=signal.SIGINT):
        """Signals the whole group, as a terminal does."""
        os.killpg(self.pid, number)
        return self.wait(PATIENCE)


@contextmanager
def open_rig(folder, **options):
    """With the stock transports, kept to this host whatever DDS set-up the user has."""
    with patch.dict(os.environ):
        for name in [name for name in os.environ if name.startswith(DDS_VARIABLES)]:
            del os.environ[name]
        humble = os.environ.get("ROS_DISTRO") == "humble"
        os.environ.update(
            {"ROS_LOCALHOST_ONLY": "1"}
            if humble
            else {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"},
            ROS_LOG_DIR=str(folder / "log"),
        )
        rig = Rig(folder, **options)
        try:
            yield rig
        finally:
            rig.close()


class Rig:
    def __init__(self, folder, quiet=False):
        """A `quiet` one, for long runs, keeps no poses or transforms and prints no logs."""
        self._quiet = quiet
        self.folder = folder
        self.out = folder / "results"
        self._processes = []
        domain, self._lock = claim_domain()
        self.environment = dict(os.environ, ROS_DOMAIN_ID=str(domain))
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, domain_id=domain)
        self.node = rclpy.create_node("rig", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._closing = False
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()
        self.odometry = [] if quiet else self.listen(Odometry, "/ct_icp/odometry")
        self._tf = [] if quiet else self.listen(TFMessage, "/tf")
        self._diagnostics = self.listen(DiagnosticArray, "/diagnostics")

    def close(self):
        for process in self._processes:
            if process.poll() is None:
                try:
                    process.stop()
                except subprocess.TimeoutExpired:
                    process.stop(signal.SIGKILL)
            if not self._quiet:
                print(f"--- {process.args}\n{process.log}")
        self._closing = True
        self._executor.create_task(lambda: None)  # It ends the wait.
        self._thread.join()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()
        self._lock.close()

    def run(self, *command):
        log = self.folder / f"process_{len(self._processes)}.log"
        words = list(map(str, command))
        self._processes.append(Process(words, log, env=self.environment, cwd=self.folder))
        return self._processes[-1]

    def python(self, *arguments):
        return self.run(sys.executable, *arguments)

    def cli(self, *arguments):
        return self.python("-m", "ct_icp_core.cli", *arguments)

    def start(self, node, *ros_arguments, **parameters):
        pairs = [("-p", f"{k}:={v}") for k, v in {"out": self.out, **parameters}.items()]
        words = [word for pair in pairs for word in pair]
        return self.python("-m", f"ct_icp_ros.{node}", "--ros-args", *ros_arguments, *words)

    def listen(self, kind, topic, qos=400):
        messages = []
        self.node.create_subscription(kind, topic, lambda message: messages.append(message), qos)
        return messages

    def driver(self, topic, reliable=True, connect=True):
        policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        qos = QoSProfile(depth=100, reliability=policy)
        publisher = self.node.create_publisher(PointCloud2, topic, qos)
        if connect:
            # Diagnostics that name the subscription show that both sides know each other.
            self.status("odometry_node", topic=topic, reliability=policy.name.lower())
            wait_for(lambda: policy in self._reliabilities(topic))
            wait_for(publisher.get_subscription_count)
        return publisher

    def _reliabilities(self, topic):
        ends = self.node.get_subscriptions_info_by_topic(topic)
        return [end.qos_profile.reliability for end in ends]

    def at_ten_hertz(self, publisher, clouds, ahead=None):
        """Then waits for every pose. `ahead` bounds the unanswered clouds, for lossy transports."""
        self.at_rate(publisher, clouds, 1 / PERIOD, ahead)

    def at_rate(self, publisher, clouds, hertz, ahead=None):
        self._publish(publisher, clouds, 1 / hertz, ahead or len(clouds))

    def feed(self, publisher, clouds, ahead=4):
        """As fast as the poses come back."""
        self._publish(publisher, clouds, 0.0, ahead)

    def fix(self, parent, child, pose):
        publisher = self.node.create_publisher(TFMessage, "/tf_static", latched())
        transform = transform_message(make_header(0.0, parent), child, pose)
        publisher.publish(TFMessage(transforms=[transform]))
        wait_for(publisher.get_subscription_count)
        return publisher

    def transforms(self, parent):
        sent = [transform for message in list(self._tf) for transform in message.transforms]
        return [transform for transform in sent if transform.header.frame_id == parent]

    def status(self, node, saying="", **expected):
        """Waits for a fresh diagnostic with these values, and returns all of its values."""
        seen = len(self._diagnostics)

        def matching():
            for values in self.statuses(node, seen):
                agrees = all(values.get(key) == str(value) for key, value in expected.items())
                if saying in values["message"] and agrees:
                    return values
            return None

        return wait_for(matching)

    def statuses(self, node, first=0):
        for message in self._diagnostics[first:]:
            (status,) = message.status
            if status.name.endswith(node):
                values = {pair.key: pair.value for pair in status.values}
                stamp = to_seconds(message.header.stamp)
                yield dict(values, message=status.message, level=status.level, stamp=stamp)

    def call(self, service, request=None, kind=Trigger):
        client = self.node.create_client(kind, service)
        assert client.wait_for_service(PATIENCE)
        future = client.call_async(request or kind.Request())
        wait_for(future.done)
        return future.result()

    def _publish(self, publisher, clouds, period, ahead):
        before, started = len(self.odometry), time.monotonic()
        for index, cloud in enumerate(clouds):
            time.sleep(max(0.0, started + index * period - time.monotonic()))
            wait_for(lambda index=index: len(self.odometry) - before > index - ahead)
            publisher.publish(cloud)
        wait_for(lambda: len(self.odometry) - before >= len(clouds))

    def _spin(self):
        while not self._closing:
            self._executor.spin_once()
