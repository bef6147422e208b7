"""The ROS node's latency, CPU time and memory, beside nodes that only echo: `make bench-ros`.

All get the same simulated scans at 10 Hz, 0.1 m apart so that most of them update the filter, with
odometry at 50 Hz and a subscriber to the cloud. They take turns, so the machine's moods hit all.
"""

import argparse
import itertools
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import serialize_message
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.robots import halls
from support.robots.ros_driver import Driver, link_message, scan_message, start_ros

PERIOD, ODOMETRY_PER_SCAN, TURN = 0.1, 5, 25


def echo(is_raw):
    """Answers each scan with a transform that is made in advance, and hears nothing else.

    The raw one builds no message objects, and so is about the least that rclpy allows.
    """
    start_ros()
    node = rclpy.create_node("amcl")
    publisher = node.create_publisher(TFMessage, "/tf", 100)
    answer = link_message(0, "map", "odom", (0, 0, 0))
    ready = serialize_message(answer)

    def on_scan(scan):
        answer.transforms[0].header.stamp = scan.header.stamp
        publisher.publish(answer)

    callback = (lambda _: publisher.publish(ready)) if is_raw else on_scan
    node.create_subscription(LaserScan, "scan", callback, qos_profile_sensor_data, raw=is_raw)
    rclpy.spin(node)


class Subject:
    """A node under test. The clock stops in a listener that has nothing else to do."""

    def __init__(self, driver, scans):
        self.driver, self.scans, self.latencies, self.cpu = driver, itertools.cycle(scans), [], 0.0
        listener = rclpy.create_node("listener", namespace=driver.node.get_namespace())
        listener.create_subscription(TFMessage, "tf", self._on_tf, 100, raw=True)
        self._executor, self._answered = SingleThreadedExecutor(), None
        self._executor.add_node(listener)
        self._last = scans[0].odometry

    def _on_tf(self, data):
        if b"map\0" in data:
            self._answered = time.perf_counter()

    def _proc(self, name):
        return Path(f"/proc/{self.driver.process.pid}/{name}")

    def cpu_seconds(self):
        return (
            sum(
                int((task / "schedstat").read_text().split()[0])
                for task in self._proc("task").iterdir()
            )
            / 1e9
        )

    def megabytes(self):
        return int(self._proc("statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6

    def _idle(self, seconds):
        deadline = time.perf_counter() + seconds
        while (left := deadline - time.perf_counter()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def step(self, paced=True):
        """Returns the seconds from publishing a scan to hearing its transform."""
        driver, scan = self.driver, next(self.scans)
        n_links = ODOMETRY_PER_SCAN if paced else 1
        for share in np.arange(1, n_links + 1) / n_links:
            driver.time += PERIOD / n_links
            pose = np.add(self._last, share * np.subtract(scan.odometry, self._last))
            driver.tf.publish(link_message(driver.time, "odom", "base_footprint", pose))
            self._idle(paced * 0.9 * PERIOD / n_links)
        data, self._last = serialize_message(scan_message(driver.time, scan)), scan.odometry
        self._answered, sent = None, time.perf_counter()
        driver.scan.publish(data)
        while self._answered is None and time.perf_counter() < sent + 5:
            self._executor.spin_once(timeout_sec=5)
        assert self._answered, driver.log
        self._idle(paced * 0.1 * PERIOD)
        return self._answered - sent

    def take_turn(self):
        before = self.cpu_seconds()
        self.latencies += [self.step() for _ in range(TURN)]
        self.cpu += self.cpu_seconds() - before


def main(n_timed, n_soaked):
    start_ros()
    run, truth = halls.drive(halls.route(halls.LAP, 1.05), halls.plan(), halls.HALL + halls.BOXES)
    scans = run.scans + run.scans[-2:0:-1]  # there and back, so that it can go on for ever
    with tempfile.TemporaryDirectory() as folder:
        ours = Driver(Path(folder), "cpf")
        peers = {
            f"Echo of {kind}": Driver(
                Path(folder), kind, command=[sys.executable, __file__, "--echo", kind]
            )
            for kind in ("objects", "bytes")
        }
        try:
            ours.listen_to_cloud(raw=True)
            ours.build_robot(run.grid)
            ours.bring_up()
            ours.set_initial_pose(truth[0], scans[0])
            for peer in peers.values():
                peer.repeat(
                    lambda peer=peer: peer.send(scans[0]), lambda peer=peer: peer.corrections
                )
            subjects = {name: Subject(one, scans) for name, one in {"cpf": ours, **peers}.items()}
            ours.spin(1)
            for _ in range(n_timed // TURN):
                for subject in subjects.values():
                    subject.take_turn()
            report(subjects)
            ours.spin(0.2)
            assert ours.heard["particle_cloud"]
            soak(subjects["cpf"], n_soaked)
            ours.spin(1)
            print(f"At the end the status is {ours.status}.")
        finally:
            for driver in ours, *peers.values():
                driver.close()


def report(subjects):
    print("| ms a scan | Median latency | 99th percentile | CPU |\n|---|---|---|---|")
    for name, subject in subjects.items():
        figures = *np.percentile(subject.latencies, [50, 99]), subject.cpu / len(subject.latencies)
        print(f"| {name} | " + " | ".join(f"{1e3 * value:.2f}" for value in figures) + " |")


def soak(subject, n_scans):
    sizes = []
    for _ in range(10):
        for _ in range(n_scans // 10):
            subject.step(paced=False)
        sizes.append(f"{subject.megabytes():.1f}")
    print(f"\nResident MB after each {n_scans // 10:,} further scans: {', '.join(sizes)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--echo", choices=["objects", "bytes"], help="be a node that only echoes")
    parser.add_argument("--timed", type=int, default=500, help="scans for each node")
    parser.add_argument("--soaked", type=int, default=20_000, help="scans for the memory")
    args, _ = parser.parse_known_args()
    echo(args.echo == "bytes") if args.echo else main(args.timed, args.soaked)
