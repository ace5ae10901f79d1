"""Data files and executables are found in each layout that an installer makes."""

import importlib.util
import json
import shutil
import subprocess
import sys
import sysconfig

import pytest

from delay_mpc_ros import resources

SITE = "lib/python3.12/site-packages"


def write(path, text=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def make_package(parent):
    package = parent / "delay_mpc_ros"
    write(package / "__init__.py")
    write(package / "ros/__init__.py")
    write(package / "ros/main.py", "import sys\ndef plant():\n    print(*sys.argv)\n    return 7\n")
    shutil.copy(resources.__file__, package)
    return package


def make_checkout(root):
    write(root / "package.xml")
    write(root / "resource/delay_mpc_ros")
    return make_package(root)


def make_prefix(prefix, site=SITE):
    write(prefix / "share/delay_mpc_ros/package.xml")
    write(prefix / "bin/delay_mpc_plant")
    return make_package(prefix / site)


def load(package):
    spec = importlib.util.spec_from_file_location("copied_resources", package / "resources.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.mark.parametrize(
    "path",
    ["config/params/sim.yaml", "launch/sim.launch.py", "msg/ControllerStatus.msg", "package.xml"],
)
def test_shipped_files_are_found(path):
    assert resources.share_path(*path.split("/")).is_file()


def test_examples_are_the_problem_files_and_not_the_parameter_files():
    names = resources.example_names()
    assert "truck_trailer" in names
    assert "sim" not in names
    assert names == sorted(names)


@pytest.mark.parametrize("site", [SITE, "lib/python3/dist-packages", "."])
def test_an_installation_uses_its_own_prefix(tmp_path, monkeypatch, site):
    make_prefix(tmp_path)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    own = tmp_path / "own"
    installed = load(make_prefix(own, site))
    assert installed.share_path("config") == own / "share/delay_mpc_ros/config"
    assert installed.executable("delay_mpc_plant")[-1] == str(own / "bin/delay_mpc_plant")


def test_an_installation_inside_a_checkout_is_not_the_checkout(tmp_path):
    make_checkout(tmp_path)
    installed = load(make_prefix(tmp_path / ".venv"))
    assert installed.share_path() == tmp_path / ".venv/share/delay_mpc_ros"


def test_a_linked_package_uses_the_checkout(tmp_path):
    link = tmp_path / "build/delay_mpc_ros"
    link.parent.mkdir()
    link.symlink_to(make_checkout(tmp_path / "src"))
    assert load(link).share_path() == tmp_path / "src"


@pytest.mark.parametrize(("origin", "is_own"), [("my checkout", True), ("another", False)])
def test_a_checkout_uses_only_the_script_of_its_own_editable_install(
    tmp_path, monkeypatch, origin, is_own
):
    checkout = load(make_checkout(tmp_path / "my checkout"))
    record = {"url": (tmp_path / origin).as_uri(), "dir_info": {"editable": True}}
    write(tmp_path / "purelib/delay_mpc_ros-1.dist-info/direct_url.json", json.dumps(record))
    script = tmp_path / "scripts/delay_mpc_plant"
    write(script)
    monkeypatch.setattr(sysconfig, "get_path", lambda name: str(tmp_path / name))
    assert (str(script) in checkout.executable("delay_mpc_plant")) == is_own


def test_without_a_script_the_command_still_runs_this_code(tmp_path):
    command = load(make_checkout(tmp_path / "src")).executable("delay_mpc_plant")
    done = subprocess.run([*command, "--ros-args"], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stdout) == (7, "delay_mpc_plant --ros-args\n")


def test_an_unknown_executable_is_refused():
    with pytest.raises(ValueError, match="delay_mpc_controller"):
        resources.executable("controller")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
@pytest.mark.parametrize("name", ["delay-mpc", "delay_mpc_controller", "delay_mpc_plant"])
def test_the_ros2_run_scripts_lead_to_bin(tmp_path, pytestconfig, name):
    script = tmp_path / "a prefix/bin" / name
    write(script, '#!/bin/sh\necho "$1"\nexit 7\n')
    script.chmod(0o755)
    link = tmp_path / "a prefix/lib/delay_mpc_ros" / name
    link.parent.mkdir(parents=True)
    link.symlink_to(pytestconfig.rootpath / "resource/libexec" / name)
    done = subprocess.run([link, "two words"], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stdout) == (7, "two words\n")
