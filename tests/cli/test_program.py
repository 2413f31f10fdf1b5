"""The program's list of commands, its shortcuts, and a machine with no libusb."""

import os
import re
import subprocess
import sys

import pytest
from heads import MACAQUE

from nhpgrid.cli.main import COMMANDS


def test_help_lists_the_commands_by_when_they_are_used(cli):
    listed = re.findall(r"(?m)^(\w[\w ]+):$|^  (\w+)  +\w", cli("--help").out.split("Options:")[1])
    words = [stage or command for stage, command in listed]
    assert words[:5] == ["Planning", "init", "check", "landmarks", "plan"]
    assert words[words.index("After surgery") + 1] == "locate"
    assert set(COMMANDS) <= set(words)


def test_dicom_can_be_read_after_nibabel_was_loaded_without_it():
    program = (
        "import sys; from nhpgrid.core import own_process as own; own.claim_process(); "
        "own.load_nibabel(); assert 'nibabel' in sys.modules and 'pydicom' not in sys.modules; "
        "from pydicom.filereader import read_dataset"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux's Open3D needs libusb")
def test_a_plan_needs_no_libusb_from_the_system(tmp_path):
    (tmp_path / "libusb-1.0.so.0").touch()  # found first, and unusable
    environment = os.environ | {"LD_LIBRARY_PATH": str(tmp_path)}

    def status(*arguments):
        return subprocess.run(
            [sys.executable, *arguments], env=environment, capture_output=True
        ).returncode

    assert status("-c", "import open3d") != 0
    assert (
        status("-m", "nhpgrid", "plan", MACAQUE / "spec.yaml", "--no-report", "-o", tmp_path) == 0
    )
