"""The worker's messages to its parent, from a thread that a deaf parent may block."""

import logging
import queue
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import TextIO

from pvemu.engine.messages import Logged, Message, Outcome, Progress, encode

_PERIOD = 0.1
_MOST_RECORDS = 20_000


class Outbox(logging.Handler):
    """It also takes the log's records. If they come quicker than they leave, the oldest go."""

    def __init__(self, out: TextIO) -> None:
        super().__init__()
        self._out, self._dropped = out, 0
        self._messages: queue.SimpleQueue[tuple[Message, int]] = queue.SimpleQueue()
        self._records: deque[tuple[float, str, int, str]] = deque(maxlen=_MOST_RECORDS)

    def put(self, message: Message, number: int = 0) -> None:
        self._messages.put((message, number))

    def emit(self, record: logging.LogRecord) -> None:
        self._dropped += len(self._records) == _MOST_RECORDS
        self._records.append((record.created, record.name, record.levelno, self.format(record)))

    def keep_sending(self, progress: Callable[[], Progress]) -> None:
        """Until the outcome. Progress is made only when there is room to send it."""
        told = 0.0
        with suppress(OSError):
            while True:
                with suppress(queue.Empty):
                    message, number = self._messages.get(timeout=_PERIOD / 2)
                    if isinstance(message, Outcome):
                        self._write(self._logged(), progress(), message)
                        return
                    self._write(message, number=number)
                if time.perf_counter() > told + _PERIOD:
                    told = time.perf_counter()
                    self._write(self._logged(), progress())

    def _logged(self) -> Logged | None:
        if dropped := self._dropped:
            self._dropped = 0
            logging.getLogger("pvemu").warning("%d lines came too quickly to be kept.", dropped)
        records = [self._records.popleft() for _ in range(len(self._records))]
        return Logged(records) if records else None

    def _write(self, *messages: Message | None, number: int = 0) -> None:
        self._out.writelines(encode(one, number) for one in messages if one)
        self._out.flush()
