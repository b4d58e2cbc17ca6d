"""The standard streams of a process in which a user's tracker runs."""

import ctypes
import sys

_PROTECT_FROM_CLOSE = 2


def divert_old_c_library() -> None:
    """Send what msvcrt.dll prints to the standard error. Call it before the streams are moved.

    Many builds of MinGW use that C library of Windows. It keeps its own copy of the standard
    handles, and would go on using their numbers once Python has closed them and opened other files.
    """
    if sys.platform == "win32":
        import msvcrt

        for descriptor in (0, 1):
            handle = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor))
            ctypes.windll.kernel32.SetHandleInformation(handle, *[_PROTECT_FROM_CLOSE] * 2)
        old = ctypes.CDLL("msvcrt")
        old._dup2(2, 1)
        old._close(0)
