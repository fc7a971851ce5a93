"""Count the large clouds that reach the odometry node, and time it on a busy robot."""

import tempfile
import time
from contextlib import nullcontext
from pathlib import Path

import numpy as np
from nav_msgs.msg import Odometry
from ros_drive import Drive
from ros_load import ON_A_STOCK_KERNEL, busy_robot
from ros_rig import open_rig

from ct_icp_core.simulation import make_simulation
from ct_icp_ros.runtime.messages import to_seconds
from ct_icp_ros.runtime.transport import receive_buffer_limit

CLOUDS = 50
SET_UPS = {
    "Stock Fast DDS": (False, (10,)),
    "Ours, with a stock `rmem_max`": (False, (10,)),
    "Ours": (False, (10, 20)),
    "Ours, reliable driver": (True, (10, 20)),
}
"""Whether the driver is reliable, and its rates."""


def start(rig, set_up):
    if set_up == "Stock Fast DDS":  # Any choice of the user's turns our profile off.
        rig.environment["FASTDDS_BUILTIN_TRANSPORTS"] = "DEFAULT"
    if "rmem_max" in set_up:
        return rig.python("-c", ON_A_STOCK_KERNEL)
    return rig.start("odometry_node")


def replay(rig, driver, drive, hertz):
    """Never waits for the node. Returns the milliseconds from each cloud to its pose."""
    sent, latencies = [], []

    def receive(message):
        index = np.abs(drive.offline.times - to_seconds(message.header.stamp)).argmin()
        latencies.append(1e3 * (time.monotonic() - sent[index]))

    subscription = rig.node.create_subscription(Odometry, "/ct_icp/odometry", receive, 100)
    assert rig.call("/ct_icp/reset").success
    before = int(rig.status("odometry_node")["scans_received"])
    started = time.monotonic()
    for index, cloud in enumerate(drive.clouds):
        time.sleep(max(0.0, started + index / hertz - time.monotonic()))
        sent.append(time.monotonic())
        driver.publish(cloud)
    for _ in range(2):
        status = rig.status("odometry_node", queue=0)
    rig.node.destroy_subscription(subscription)
    return int(status["scans_received"]) - before, latencies


def print_row(label, hertz, arrived, latencies):
    spread = f"{np.median(latencies):.0f}, {max(latencies):.0f}" if latencies else ""
    print(f"| {label} | {hertz} | {arrived} | {len(latencies)} | {spread} |", flush=True)


def main():
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        simulation = make_simulation("town", beams=128, columns=1024, duration=CLOUDS / 10)
        drive = Drive.of(simulation, folder, "ouster")
        print(f"{CLOUDS} clouds of {len(drive.clouds[0]) / 1e6:.1f} MB, ", end="")
        print(f"net.core.rmem_max {receive_buffer_limit()}\n")
        print("| Set-up | Hz | Arrived | Poses | Latency, median and most (ms) |")
        print("|---|---|---|---|---|")
        for set_up, (reliable, rates) in SET_UPS.items():
            with open_rig(folder, quiet=True) as rig:
                start(rig, set_up)
                driver = rig.driver(drive.topic, reliable)
                runs = [(set_up, hertz, nullcontext()) for hertz in rates]
                if set_up == "Ours":
                    runs.append(("Ours, busy robot", 10, busy_robot(rig)))
                for label, hertz, surroundings in runs:
                    with surroundings:
                        print_row(label, hertz, *replay(rig, driver, drive, hertz))


if __name__ == "__main__":
    main()
