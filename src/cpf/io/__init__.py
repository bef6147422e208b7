"""Readers of maps, robot logs, parameter files, trajectories and tables."""

from cpf.io.logs import read_log
from cpf.io.maps import load_map
from cpf.io.nav2 import read_nav2_parameters
from cpf.io.scan import Scan
from cpf.io.tum import read_tum, write_tum

__all__ = ["Scan", "load_map", "read_log", "read_nav2_parameters", "read_tum", "write_tum"]
