"""We extend numba's private classes, so this test comes first when numba is upgraded."""

import numba

from optimizer.runtime.compiled import called, inlined


@inlined
def doubled(value):
    return 2 * value


@called
def shifted(value, up):
    return doubled(value) + (1 if up else -1)


def test_a_callee_is_compiled_once_for_all_constants():
    caller = numba.njit(lambda value: shifted(value, True) * shifted(3, up=False))
    assert caller(5) == 11 * 5
    assert [len(callee.dispatcher.signatures) for callee in (doubled, shifted)] == [1, 1]
