"""The names and defaults of AMCL's parameters, in nav2 and in ROS 1."""

import math
from typing import Any

FILTER_DEFAULTS: dict[str, Any] = {
    "min_particles": 500,
    "max_particles": 2000,
    "pf_err": 0.05,
    "pf_z": 0.99,
    "resample_interval": 1,
    "recovery_alpha_slow": 0.0,
    "recovery_alpha_fast": 0.0,
    "update_min_d": 0.25,
    "update_min_a": 0.2,
    "robot_model_type": "nav2_amcl::DifferentialMotionModel",
    **{f"alpha{i}": 0.2 for i in range(1, 6)},
    "laser_model_type": "likelihood_field",
    "max_beams": 60,
    "laser_min_range": -1.0,
    "laser_max_range": 100.0,
    "laser_likelihood_max_dist": 2.0,
    "sigma_hit": 0.2,
    "lambda_short": 0.1,
    "z_hit": 0.5,
    "z_rand": 0.5,
    "z_short": 0.05,
    "z_max": 0.05,
    "do_beamskip": False,
    "beam_skip_distance": 0.5,
    "beam_skip_threshold": 0.3,
    "beam_skip_error_threshold": 0.9,
    "freespace_downsampling": False,
    "random_seed": -1,
    "set_initial_pose": False,
    **{f"initial_pose.{key}": 0.0 for key in ("x", "y", "z", "yaw")},
}

# These say how the filter is wired into ROS, and change none of its results.
NODE_DEFAULTS: dict[str, Any] = {
    "global_frame_id": "map",
    "odom_frame_id": "odom",
    "base_frame_id": "base_footprint",
    "scan_topic": "scan",
    "map_topic": "map",
    "tf_broadcast": True,
    "transform_tolerance": 1.0,
    "first_map_only": False,
    "always_reset_initial_pose": False,
    "save_pose_rate": 0.5,
    "initialize_at_saved_pose": False,
    "saved_pose_filepath": "",
    "bond_heartbeat_period": 0.1,
    "autostart_node": False,
}
OTHER_WIRING = {
    "use_sim_time",
    "start_type_description_service",
    "allow_parameter_qos_overrides",
    "introspection_mode",
    "use_map_topic",
    "gui_publish_rate",
    "bag_scan_period",
    "force_update_after_initialpose",
    "force_update_after_set_map",
    "std_warn_level_x",
    "std_warn_level_y",
    "std_warn_level_yaw",
}

# By nav2's names, as are the defaults that differ.
ROS1_NAMES = {
    "robot_model_type": "odom_model_type",
    "pf_err": "kld_err",
    "pf_z": "kld_z",
    **{f"alpha{i}": f"odom_alpha{i}" for i in range(1, 6)},
    **{name: f"laser_{name}" for name in ("max_beams", "sigma_hit", "lambda_short")},
    **{name: f"laser_{name}" for name in ("z_hit", "z_rand", "z_short", "z_max")},
}
ROS1_DEFAULTS: dict[str, Any] = {
    "min_particles": 100,
    "max_particles": 5000,
    "pf_err": 0.01,
    "resample_interval": 2,
    "recovery_alpha_slow": 0.001,
    "recovery_alpha_fast": 0.1,
    "update_min_d": 0.2,
    "update_min_a": math.pi / 6,
    "max_beams": 30,
    "laser_max_range": -1.0,
    "z_hit": 0.95,
    "z_rand": 0.05,
    "z_short": 0.1,
    **{f"initial_pose_{key}": 0.0 for key in "xya"},
    "initial_cov_xx": 0.5**2,
    "initial_cov_yy": 0.5**2,
    "initial_cov_aa": (math.pi / 12) ** 2,
}
ROS1_KEYS = {*ROS1_NAMES.values(), *(ROS1_DEFAULTS.keys() - FILTER_DEFAULTS.keys())}
