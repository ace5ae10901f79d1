# shellcheck shell=bash
# Sourced by the scripts. .venv has a ROS 2 of its own, which must not mix with one that the calling
# shell has sourced, nor with that of another virtual environment.
if [[ -n ${AMENT_PREFIX_PATH:-} || -n ${_ROS_WHEELS_BOOTSTRAP_COMPLETE:-} ]]; then
    unset AMENT_PREFIX_PATH CMAKE_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH RMW_IMPLEMENTATION
    unset ROS_DISTRO _ROS_WHEELS_BOOTSTRAP_COMPLETE
fi

# pip is told to compile nothing, so Python must keep the bytecode of what it imports. Otherwise
# every node compiles NumPy and SciPy as it starts. Container images often set this variable.
unset PYTHONDONTWRITEBYTECODE
