"""This module is the program behind `twin` and `python -m twin`."""

import gc
import os
import signal
import sys
from types import FrameType

_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def run() -> None:
    """Run the command line, and make sure that Ctrl-C never ends it with a traceback."""
    interrupted = False

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    def report_unless_interrupted(unraisable: "sys.UnraisableHookArgs") -> None:
        if not interrupted:
            sys.__unraisablehook__(unraisable)

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    sys.unraisablehook = report_unless_interrupted
    # Numerical libraries start threads as they load, and this program gains nothing from them.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        try:
            from twin.cli import main

            main(prog_name="twin", obj={"is_program": True})
        finally:
            # Only the workers' shutdown remains, and it must not be interrupted.
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            gc.freeze()  # This spares the exit a search of every loaded object for garbage.
    except (Exception, KeyboardInterrupt):
        # A library that is interrupted as it loads or cleans up may raise anything.
        if not interrupted:
            raise
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        os.write(2, b"Interrupted.\n")
        sys.exit(1)


if __name__ == "__main__":
    run()
