"""Keeping the computer from sleeping for as long as this process lives."""

import os
import shutil
import subprocess
import sys


def keep_awake() -> "subprocess.Popen[bytes] | bool":
    """False if there is no way to. Otherwise hold on to the result until the process ends."""
    if sys.platform == "win32":
        import ctypes

        continuous, system_required = 0x80000000, 0x00000001
        return bool(ctypes.windll.kernel32.SetThreadExecutionState(continuous | system_required))
    if sys.platform == "darwin":
        command = ["caffeinate", "-i", "-s", "-w", str(os.getpid())]
    else:
        # cat ends with its input, and so with this process, however that ends.
        command = ["systemd-inhibit", "--what=sleep:idle", "--who=pvemu", "--why=A run", "cat"]
    if not shutil.which(command[0]):
        return False
    quiet = subprocess.DEVNULL
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet)
