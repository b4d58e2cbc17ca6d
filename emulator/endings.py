"""The ways in which the system asks a program to end, on Linux, macOS and Windows."""

import _thread
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_SIGNALS = [
    one for one in signal.Signals if one.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
]
# Windows itself waits 5 s for a program whose console was closed, and 30 s in a forced shutdown.
_LONGEST_WAIT = 60.0


@contextmanager
def on_request_to_end(hear: Callable[[str], object]) -> Iterator[None]:
    """For the main thread. It calls `hear` with the cause, in a sentence, at each request.

    Windows follows a closed console or a shutdown with a kill. That is held off until the block
    ends, for as long as Windows allows.
    """
    causes, over = list[str](), threading.Event()

    def handle(number: int, _: object) -> None:
        hear(causes[0] if causes else f"The signal {signal.Signals(number).name} was received.")

    def last_call(cause: str) -> None:
        causes.append(cause)
        _thread.interrupt_main(signal.SIGTERM)
        over.wait(_LONGEST_WAIT)

    with ExitStack() as stack:
        for number in _SIGNALS:
            # Under nohup the user has asked for the run to outlive the terminal.
            if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN:
                stack.callback(signal.signal, number, signal.signal(number, handle))
        if sys.platform == "win32":
            from pvemu import windows

            stack.enter_context(windows.console_watched(last_call))
            stack.enter_context(windows.session_watched(last_call, "Switching the DC source off"))
        stack.callback(over.set)
        yield


def is_shutting_down() -> bool:
    """Whether the system is ending all programs. A person's request to end looks the same."""
    if sys.platform == "win32":
        from pvemu import windows

        return windows.is_shutting_down()
    try:
        state = subprocess.run(["systemctl", "is-system-running"], capture_output=True, timeout=2)
    except (OSError, subprocess.TimeoutExpired):
        return False
    return state.stdout.strip() == b"stopping"


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A request to end, such as Ctrl-C, takes effect only after this short block."""
    heard = list[int]()

    def pass_on() -> None:
        if heard:
            signal.raise_signal(heard[0])

    with ExitStack() as stack:
        # No other thread is ever interrupted.
        if threading.current_thread() is threading.main_thread():
            stack.callback(pass_on)
            for number in _SIGNALS:
                if callable(before := signal.getsignal(number)):
                    stack.callback(signal.signal, number, before)
                    signal.signal(number, lambda given, _: heard.append(given))
        yield
