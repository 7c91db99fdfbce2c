import weakref

from optimizer.runtime.remembered import remembered


class Owner:
    pass


def test_an_answer_is_shared_until_its_owner_goes():
    answer_of = remembered(lambda owner, asked: Owner())
    one, other = Owner(), Owner()
    answer = weakref.ref(answer_of(one, 1))
    assert answer_of(one, 1) is answer()
    assert answer() not in (answer_of(one, 2), answer_of(other, 1))
    del one
    assert answer() is None


def test_an_owner_that_is_asked_ever_new_things_keeps_only_the_latest():
    answer_of, owner = remembered(lambda owner, asked: Owner()), Owner()
    answers = [weakref.ref(answer_of(owner, asked)) for asked in range(100)]
    assert answers[0]() is None and answers[-1]() is not None
