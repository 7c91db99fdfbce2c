"""`twin` and `python -m twin`: the program, which ends without a traceback on any Ctrl-C."""

import gc
import os
import signal
import sys
from types import FrameType

_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def run() -> None:
    pressed = False

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    def unless_interrupted(unraisable: "sys.UnraisableHookArgs") -> None:
        if not pressed:
            sys.__unraisablehook__(unraisable)

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    sys.unraisablehook = unless_interrupted
    # Numerical libraries start threads as they load, which nothing here gains from.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        try:
            from twin.cli import main

            main(prog_name="twin", obj={"is_program": True})
        finally:
            # Only the workers' shutdown is left, and that must not be broken off.
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            gc.freeze()  # so that the exit does not search all that is loaded for garbage
    except (Exception, KeyboardInterrupt):
        # A library that is interrupted as it loads or cleans up may raise anything.
        if not pressed:
            raise
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        os.write(2, b"Interrupted.\n")
        sys.exit(1)


if __name__ == "__main__":
    run()
