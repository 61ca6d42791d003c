"""Holds back what is seen, as a slow sensor would."""

from collections import deque
from typing import Generic, TypeVar

from shields.layer import MAX_DELAY

_Seen = TypeVar("_Seen")


class DelayLine(Generic[_Seen]):
    """Delays observations by up to `longest` seconds.

    >>> line = DelayLine()
    >>> [line.delayed(time, seen, delay=1.0) for time, seen in ((0, "a"), (1, "b"), (2, "c"))]
    [('a', 0), ('a', 1), ('b', 1)]
    """

    def __init__(self, longest: float = MAX_DELAY) -> None:
        self._longest = longest
        self._history: deque[tuple[float, _Seen]] = deque()

    def delayed(self, time: float, seen: _Seen, delay: float) -> tuple[_Seen, float]:
        """Takes what is seen at `time`. Returns the oldest that is within `delay`, and its age."""
        history = self._history
        while (
            history and history[-1][0] >= time
        ):  # the same moment again, or a clock that was reset
            history.pop()
        history.append((time, seen))
        while time - history[0][0] > self._longest + 1e-7:
            history.popleft()
        then = time
        for entry in reversed(history):
            if time - entry[0] > delay + 1e-7:
                break
            then, seen = entry
        return seen, time - then
