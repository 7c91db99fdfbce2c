"""This module calls a user's policy, and says where and on which day its code failed."""

import traceback
from collections.abc import Callable, Collection, Iterator
from types import FrameType
from typing import Any


def answer_of(method: Callable[[Any], Any], morning: object) -> Any:
    """Call a policy's method. A generator is run to its end, so that its errors arise here."""
    answer = method(morning)
    return list(answer) if isinstance(answer, Iterator) else answer


def users_frame(error: BaseException, files: Collection[str] = ()) -> traceback.FrameSummary | None:
    """Return the last line of the user's code that ran before the error, if there is one.

    The user's code is in `files`. By default it is the file of the method that was called.
    """
    frames = [
        traceback.FrameSummary(_file_of(frame), line, frame.f_code.co_name, lookup_line=False)
        for frame, line in traceback.walk_tb(error.__traceback__)
    ]
    if not files:
        ours = [position for position, frame in enumerate(frames) if frame.filename == __file__]
        called = frames[ours[0] + 1 :] if ours else []
        files = [frame.filename for frame in called[:1]]
    return next((frame for frame in reversed(frames) if frame.filename in files), None)


def _file_of(frame: FrameType) -> str:
    """Return the file of a frame's code. Code that cloudpickle has copied no longer names it."""
    if frame.f_code.co_filename == "<dynamic-code>":
        return frame.f_globals.get("__file__", "your code")
    return frame.f_code.co_filename


def place_of(frame: traceback.FrameSummary) -> str:
    """Return a line of code as "rules.py, line 12, in plan_day"."""
    function = "" if frame.name == "<module>" else f", in {frame.name}"
    return f"{frame.filename}, line {frame.lineno}{function}"
