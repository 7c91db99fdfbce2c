"""A cache for what follows from something frozen, such as a problem that serves many days."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

Function = TypeVar("Function", bound=Callable)

_MOST_ANSWERS = 8


def remembered(function: Function) -> Function:
    """Keep the latest answers for as long as the first argument lives, which none may hold.

    Callers share an answer, so they may not change it.
    """
    known: WeakKeyDictionary[Any, dict[Hashable, Any]] = WeakKeyDictionary()

    @wraps(function)
    def recall(owner: Any, *asked: Hashable) -> Any:
        answers = known.get(owner) or known.setdefault(owner, {})
        if asked not in answers:
            if len(answers) == _MOST_ANSWERS:
                del answers[next(iter(answers))]
            answers[asked] = function(owner, *asked)
        return answers[asked]

    return cast(Function, recall)
