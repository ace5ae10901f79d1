"""Generates delay_mpc_ros.msg while the package is built. None of this is installed."""
