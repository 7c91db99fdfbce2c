"""This module loads a user's policy from `FILE.py:NAME`, in a form that any worker can run.

The policy travels with its code, and with the code of the modules beside it that it imports, so a
worker needs no copy of the file.
"""

import pickle
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from hashlib import sha256
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from optimizer.runtime.errors import RunError
from scenarios.base.errors import Fault, InputError
from scenarios.base.paths import expanded
from scenarios.base.phrases import suggestion
from twin.replaying.asking import answer_of, place_of, users_frame

METHODS = ("choose_lines", "plan_day")
_MODULE = "_twin_policy"


@dataclass(frozen=True, eq=False)
class FilePolicy:
    """This policy passes each question to a policy from a file, and reports its errors as input.

    `sources` holds the text of the file, and of the modules beside it that it imported, by path.
    """

    name: str
    policy: Any
    sources: Mapping[str, str]

    @property
    def digest(self) -> str:
        """Return a digest of the policy's code, by which a resumed run knows it to be the same."""
        return sha256("\0".join(self.sources.values()).encode()).hexdigest()[:16]

    def choose_lines(self, morning: Any) -> Any:
        """Return the lines that the policy from the file wants."""
        with _as_users_code(self.sources, f" on {morning.date}"):
            return answer_of(self.policy.choose_lines, morning)

    def plan_day(self, morning: Any) -> Any:
        """Return the flows that the policy from the file wants."""
        with _as_users_code(self.sources, f" on {morning.date}"):
            return answer_of(self.policy.plan_day, morning)

    def __reduce__(self) -> tuple[Any, ...]:
        # Plain pickle would send only the name of the class, which no worker could import.
        try:
            return _unpacked, (self.name, cloudpickle.dumps(self.policy), self.sources)
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(
                f"the policy {self.name} cannot be copied for each replay ({error}): open files "
                "and connections inside its methods, and do not keep them"
            ) from None


def _unpacked(name: str, packed: bytes, sources: Mapping[str, str]) -> FilePolicy:
    return FilePolicy(name, pickle.loads(packed), sources)


def names_a_file(text: str) -> bool:
    """Return whether the text is meant as `FILE.py:NAME`, and not as the name of a strategy."""
    return ":" in text or text.lower().endswith(".py")


def load_policy(text: str) -> FilePolicy:
    """Run the file in `FILE.py:NAME`, and return the policy that NAME stands for.

    NAME is a policy, or else a class or function that makes one when called with no arguments.
    """
    file, _, name = text.rpartition(":")
    if not (file and name.isidentifier()):
        raise InputError(f"{text!r} names no policy: write FILE.py:NAME, as in rules.py:Nearest")
    module, sources = _run_file(expanded(file))
    if not hasattr(module, name):
        hint = suggestion(name, [known for known in vars(module) if not known.startswith("_")])
        raise InputError(Fault(f"this file defines no {name}{hint}", file))
    policy = getattr(module, name)
    if isinstance(policy, type) or (callable(policy) and not hasattr(policy, METHODS[0])):
        with _as_users_code(sources, f" while {name}() was called"):
            policy = policy()
    if missing := [method for method in METHODS if not callable(getattr(policy, method, None))]:
        needed = " and ".join(f"{method}(morning)" for method in missing)
        raise InputError(Fault(f"{name} is not a policy: it needs {needed}", file))
    return FilePolicy(str(getattr(policy, "name", name)), policy, sources)


def _run_file(path: Path) -> tuple[ModuleType, dict[str, str]]:
    """Run a file as a module, and return it with the text of all the user's code that it ran."""
    sources, folder = {str(path): _text_of(path)}, path.resolve().parent
    module, earlier = ModuleType(_MODULE), set(sys.modules)
    module.__file__ = str(path)
    # A data class looks for its module as it is defined. The folder goes last, so that a user's
    # random.py cannot hide the standard one.
    sys.modules[_MODULE] = module
    sys.path.append(str(folder))
    try:
        with _as_users_code(sources, " while it was loaded"):
            exec(compile(sources[str(path)], str(path), "exec", dont_inherit=True), vars(module))
    finally:
        sys.path.remove(str(folder))
        # cloudpickle sends the code of any module that is no longer listed.
        del sys.modules[_MODULE]
        for name in sorted(set(sys.modules) - earlier):
            file = Path(getattr(sys.modules[name], "__file__", None) or "")
            package = name.partition(".")[0]
            is_beside = file.with_suffix("").is_relative_to(folder / package)
            if is_beside and file.suffix == ".py" and package not in earlier:
                sources[str(file)] = _text_of(file)
                del sys.modules[name]
    return module, sources


def _text_of(path: Path) -> str:
    try:
        return decode_source(path.read_bytes())
    except OSError as error:
        raise InputError(Fault(f"this file cannot be read: {error.strerror}", str(path))) from None
    except (SyntaxError, UnicodeDecodeError):
        raise InputError(Fault("this is not a Python file in UTF-8", str(path))) from None


@contextmanager
def _as_users_code(sources: Mapping[str, str], when: str) -> Iterator[None]:
    """Turn an error in the block into an input error that quotes the user's line.

    What the code prints goes to standard error, so that it cannot spoil the output of `--json`.
    """
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (RunError, MemoryError):
        raise
    except SyntaxError as error:
        raise InputError(f"{error.filename}, line {error.lineno}: {error.msg}") from error
    except (Exception, SystemExit) as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        frame = users_frame(error, sources)
        if frame is None:
            raise InputError(f"{next(iter(sources))} failed{when}: {cause}") from error
        code = sources[frame.filename].split("\n")[(frame.lineno or 1) - 1].strip()
        raise InputError(f"{place_of(frame)}, `{code}` failed{when}: {cause}") from error
