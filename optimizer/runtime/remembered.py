"""This module caches results derived from a frozen object, such as an instance."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

Function = TypeVar("Function", bound=Callable)

_MOST_ANSWERS = 8


def remembered(function: Function) -> Function:
    """Cache a function's latest results for as long as its first argument is alive.

    A result must not refer to that argument, or the argument would never be freed. Callers share a
    result, so they must not change it.
    """
    caches: WeakKeyDictionary[Any, dict[Hashable, Any]] = WeakKeyDictionary()

    @wraps(function)
    def recall(owner: Any, *arguments: Hashable) -> Any:
        answers = caches.get(owner) or caches.setdefault(owner, {})
        if arguments not in answers:
            if len(answers) == _MOST_ANSWERS:
                del answers[next(iter(answers))]
            answers[arguments] = function(owner, *arguments)
        return answers[arguments]

    return cast(Function, recall)
