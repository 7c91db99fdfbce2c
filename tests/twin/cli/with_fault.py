"""Run `twin` with a real fault at a known moment: `python with_fault.py FAULT PIDS ARGUMENTS...`.

The fault strikes once two parts are saved, or for `plan` once there is a plan. The ids of the
process's children at that moment go to the file PIDS. It must be started in a session of its own.
For `plan`, the bound that the search had proven goes to the file `bound` beside PIDS.
Like many a user's script, this one has no `__main__` guard.
"""

import atexit
import os
import resource
import signal
import sys
from pathlib import Path

import psutil

from optimizer.design.incumbent import Incumbent
from tests.support.problems import record_incumbents
from twin.cli import main
from twin.runs.parts import Parts

fault, pids, *arguments = sys.argv[1:]
# A shell starts a background job with SIGINT ignored, and this process would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


def strike():
    children = psutil.Process().children(recursive=True)
    Path(pids).write_text(" ".join(str(child.pid) for child in children), encoding="ascii")
    match fault:
        case "ctrl-c":
            # A terminal signals the workers too.
            os.killpg(os.getpid(), signal.SIGINT)
        case "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        case "dead worker":
            next(child for child in children if "popen_loky" in str(child.cmdline())).kill()
        case "full disk":
            resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))


def strike_after(owner, name, is_time):
    method = getattr(owner, name)

    def method_then_fault(self, *args):
        method(self, *args)
        if is_time(self):
            setattr(owner, name, method)
            strike()

    setattr(owner, name, method_then_fault)


def save_bound(incumbents):
    incumbent = incumbents[-1]
    Path(pids).with_name("bound").write_text(str(float(incumbent.bound)), encoding="ascii")


if arguments[0] == "plan":
    atexit.register(save_bound, record_incumbents(setattr))
    strike_after(Incumbent, "report", lambda incumbent: incumbent.best is not None)
else:
    strike_after(Parts, "save", lambda parts: len(parts.numbers()) == 2)
main(arguments)
