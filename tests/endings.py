"""Ending a program in each way that this system has.

On Windows, a console event can be sent only from within that console. So this file is also the
program that joins one: `python endings.py PID HOW`.
"""

import ctypes
import signal
import subprocess
import sys

import psutil

WINDOWS = sys.platform == "win32"
# Those after which the program itself switches off, and gives its exit status.
REQUESTS = ["Ctrl-C", "Ctrl-Break"] if WINDOWS else ["Ctrl-C", "SIGTERM", "SIGHUP"]
# For `Popen`: a hidden console of its own, so that its Ctrl-C is not ours.
OWN_CONSOLE = {"creationflags": subprocess.CREATE_NO_WINDOW} if WINDOWS else {}
_EVENTS = {"Ctrl-C": 0, "Ctrl-Break": 1, "closed console": 2}

if WINDOWS:
    from ctypes import wintypes

    kernel32, user32 = ctypes.WinDLL("kernel32", use_last_error=True), ctypes.WinDLL("user32")
    # A test runner may ignore Ctrl-C, and its children would inherit that.
    kernel32.SetConsoleCtrlHandler(None, False)


def end(process, how="Ctrl-C"):
    if WINDOWS:
        subprocess.run([sys.executable, __file__, str(process.pid), how], check=True, **OWN_CONSOLE)
    else:
        process.send_signal(signal.SIGINT if how == "Ctrl-C" else getattr(signal, how))


def worker_of(process):
    for child in psutil.Process(process.pid).children(recursive=True):
        try:
            if "pvemu.engine.worker.main" in child.cmdline():
                return child
        except psutil.Error:
            continue
    raise AssertionError("the run has no worker")


def program_of(process):
    """The Python that runs `pvemu`. On Windows, the process that was started only waits for it."""
    return worker_of(process).parent()


def shut_down(pid):
    """As Windows does to each program: tell its windows, and kill it when they have answered."""
    owner, windows = wintypes.DWORD(), []

    @ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.HWND, wintypes.LPARAM)
    def collect(window, _):
        user32.GetWindowThreadProcessId(wintypes.HWND(window), ctypes.byref(owner))
        windows.extend([wintypes.HWND(window)] * (owner.value == pid))
        return True

    user32.EnumWindows(collect, 0)
    for message, ending in ((0x11, 0), (0x16, 1)):  # WM_QUERYENDSESSION, WM_ENDSESSION
        for window in windows:
            user32.SendMessageTimeoutW(window, message, ending, 0, 0, 30_000, None)
    _kill(pid)


class Job:
    """As an SSH server keeps for a session: closing it kills all that has not broken away."""

    def __init__(self, may_break_away):
        self._handle = wintypes.HANDLE(kernel32.CreateJobObjectW(None, None))
        # JOBOBJECT_EXTENDED_LIMIT_INFORMATION, with KILL_ON_JOB_CLOSE and BREAKAWAY_OK.
        limits = (ctypes.c_uint32 * 36)()
        limits[4] = 0x2000 | 0x800 * may_break_away
        assert kernel32.SetInformationJobObject(self._handle, 9, limits, ctypes.sizeof(limits))

    def take(self, pid):
        assert kernel32.AssignProcessToJobObject(self._handle, _open(pid))

    def close(self):
        kernel32.CloseHandle(self._handle)


def _open(pid):
    return wintypes.HANDLE(kernel32.OpenProcess(0x1FFFFF, False, pid))


def _kill(pid):
    kernel32.TerminateProcess(_open(pid), 0xC000013A - 2**32)


def _call_handlers(event):
    """As Windows does in each program of a console. After a close, it kills them within 5 s."""
    pids, own = (wintypes.DWORD * 64)(), psutil.Process().pid
    handlers = ctypes.cast(kernel32.CtrlRoutine, ctypes.c_void_p)
    attached = pids[: kernel32.GetConsoleProcessList(pids, 64)]
    for pid in sorted(set(attached) - {own}, key=lambda one: -len(psutil.Process(one).parents())):
        thread = kernel32.CreateRemoteThread(_open(pid), None, 0, handlers, event, 0, None)
        if event == _EVENTS["closed console"]:
            kernel32.WaitForSingleObject(wintypes.HANDLE(thread), 5000)
            _kill(pid)


if __name__ == "__main__":
    kernel32.FreeConsole()
    assert kernel32.AttachConsole(int(sys.argv[1])), ctypes.get_last_error()
    ignore = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)(lambda _: True)
    kernel32.SetConsoleCtrlHandler(ignore, True)
    # Windows generates only the two keys on request, and Wine 8 only Ctrl-C.
    if (event := _EVENTS[sys.argv[2]]) > 1 or not kernel32.GenerateConsoleCtrlEvent(event, 0):
        _call_handlers(event)
    # The event reaches this process too, and its handler must not run in a Python that is closing.
    kernel32.TerminateProcess(wintypes.HANDLE(-1), 0)
