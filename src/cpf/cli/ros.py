"""``cpf ros``: the ROS 2 node."""

import argparse

import cpf.ros


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--ros-args",
        nargs=argparse.REMAINDER,
        default=[],
        help="ROS's own, such as --params-file nav2.yaml -p autostart_node:=true -r __ns:=/robot1",
    )


def run(args: argparse.Namespace) -> int:
    return cpf.ros.main(["cpf", "--ros-args", *args.ros_args])
