"""The calls to Windows that Python's own library lacks. No function here works elsewhere."""

import ctypes
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import wintypes
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

# Other systems' ctypes has none of the names that are used through this.
_ctypes: Any = ctypes
_FAIL_IMMEDIATELY, _EXCLUSIVE = 1, 2
_LOCK_VIOLATION = 33
_DELETE, _SHARE_ALL, _OPEN_EXISTING = 0x10000, 7, 3
_CTRL_CLOSE, _CTRL_LOGOFF, _CTRL_SHUTDOWN = 2, 5, 6
_WM_DESTROY, _WM_CLOSE, _WM_ENDSESSION = 0x02, 0x10, 0x16
_WINDOW_PROCEDURE, _ERROR_ICON, _SM_SHUTTINGDOWN = -4, 0x10, 0x2000
# Programs of a higher level are asked first, and this is the highest that is not the system's.
_FIRST_TO_END = 0x3FF
_SESSION_ENDS = "Windows is shutting down, or the user is signing out."


@cache
def _library(name: str) -> Any:
    """Our own handle on it, so that the types that we declare affect no other package."""
    return _ctypes.WinDLL(name, use_last_error=True)


def lock(descriptor: int, *, shared: bool) -> bool:
    """Lock the first byte of a file, without waiting."""
    flags = _FAIL_IMMEDIATELY | (0 if shared else _EXCLUSIVE)
    return bool(_library("kernel32").LockFileEx(_handle(descriptor), flags, 0, 1, 0, _start()))


def was_lock_violation() -> bool:
    """Whether the last call failed because of another program's lock."""
    return bool(_ctypes.get_last_error() == _LOCK_VIOLATION)


def unlock(descriptor: int) -> None:
    """Closing the file would do it too, but at a time of the system's choosing."""
    _library("kernel32").UnlockFileEx(_handle(descriptor), 0, 1, 0, _start())


def _handle(descriptor: int) -> wintypes.HANDLE:
    return wintypes.HANDLE(import_module("msvcrt").get_osfhandle(descriptor))


def _start() -> "ctypes.Array[ctypes.c_uint64]":
    """An OVERLAPPED structure that names the start of a file."""
    return (ctypes.c_uint64 * 4)()


def check_replaceable(path: Path) -> None:
    """Raise `PermissionError` if this file could not be deleted now. It is left as it is."""
    kernel32 = _library("kernel32")
    kernel32.CreateFileW.restype = ctypes.c_ssize_t
    handle = kernel32.CreateFileW(str(path), _DELETE, _SHARE_ALL, None, _OPEN_EXISTING, 0, None)
    if handle == -1:
        raise _ctypes.WinError(_ctypes.get_last_error())
    kernel32.CloseHandle(wintypes.HANDLE(handle))


def show_error(text: str) -> None:
    """In a box that the user must close, for a program that has neither console nor window."""
    _library("user32").MessageBoxW(None, text, "pvemu", _ERROR_ICON)


def terminate(status: int) -> None:
    """End this process. Unlike `os._exit`, this runs no library's clean-up."""
    _library("kernel32").TerminateProcess(wintypes.HANDLE(-1), status)


def is_shutting_down() -> bool:
    return bool(_library("user32").GetSystemMetrics(_SM_SHUTTINGDOWN))


def end_first() -> None:
    """At a shutdown, be told before the other programs are."""
    _library("kernel32").SetProcessShutdownParameters(_FIRST_TO_END, 0)


@contextmanager
def console_watched(last_call: Callable[[str], None]) -> Iterator[None]:
    """`last_call` gets the cause, in a new thread. Windows kills the process when it returns."""

    def handle(event: int) -> bool:
        if is_last := event in (_CTRL_CLOSE, _CTRL_LOGOFF, _CTRL_SHUTDOWN):
            last_call("The console was closed." if event == _CTRL_CLOSE else _SESSION_ENDS)
        return is_last

    handler = _kept(_ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)(handle))
    _library("kernel32").SetConsoleCtrlHandler(handler, True)
    try:
        yield
    finally:
        # Removing a handler waits for one that is running, which may be waiting for us.
        remove = _library("kernel32").SetConsoleCtrlHandler
        threading.Thread(target=remove, args=(handler, False), daemon=True).start()


@contextmanager
def session_watched(last_call: Callable[[str], None], reason: str) -> Iterator[None]:
    """Like `console_watched`, for a shutdown. Windows shows `reason` while it waits.

    A program that has loaded user32.dll, as ctypes does, hears of it only through a window. So a
    thread keeps one that is never shown.
    """
    user32, made, windows = _user32(), threading.Event(), list[int]()

    def procedure(window: int, message: int, first: int, second: int) -> int:
        if message == _WM_ENDSESSION and first:
            last_call(_SESSION_ENDS)
        elif message == _WM_DESTROY:
            user32.PostQuitMessage(0)
        return user32.DefWindowProcW(window, message, first, second)

    def serve() -> None:
        try:
            if not (window := user32.CreateWindowExW(0, "STATIC", "pvemu", *[0] * 9)):
                return
            own = _kept(_ctypes.WINFUNCTYPE(wintypes.LPARAM, *_MESSAGE)(procedure))
            user32.SetWindowLongPtrW(window, _WINDOW_PROCEDURE, own)
            user32.ShutdownBlockReasonCreate(window, reason)
            windows.append(window)
        finally:
            made.set()
        message = ctypes.byref(wintypes.MSG())
        while user32.GetMessageW(message, None, 0, 0) > 0:
            user32.DispatchMessageW(message)

    threading.Thread(target=serve, daemon=True).start()
    made.wait(5)
    try:
        yield
    finally:
        for window in windows:
            user32.PostMessageW(window, _WM_CLOSE, 0, 0)


_MESSAGE = wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM
_CALLBACKS: list[object] = []


def _kept(callback: object) -> object:
    """Windows may still call it after the block has ended, so it must never be freed."""
    _CALLBACKS.append(callback)
    return callback


@cache
def _user32() -> Any:
    user32, pointer, text = _library("user32"), ctypes.c_void_p, wintypes.LPCWSTR
    user32.DefWindowProcW.argtypes = user32.PostMessageW.argtypes = _MESSAGE
    user32.DefWindowProcW.restype = wintypes.LPARAM
    whole_numbers, handles = [ctypes.c_int] * 5, [pointer] * 4
    user32.CreateWindowExW.argtypes = wintypes.DWORD, text, text, *whole_numbers, *handles
    user32.CreateWindowExW.restype = wintypes.HWND
    user32.SetWindowLongPtrW.argtypes = wintypes.HWND, ctypes.c_int, pointer
    user32.ShutdownBlockReasonCreate.argtypes = wintypes.HWND, text
    return user32
