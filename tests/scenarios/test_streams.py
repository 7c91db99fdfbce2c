import numpy as np
from scipy import stats

from scenarios.base.streams import Draws, keys_of

KEYS = keys_of((str(a), str(b)) for a in range(70) for b in range(70))
DRAWS = Draws(0, "training")


def test_draws_are_uniform_across_keys_and_across_days():
    across_days = [DRAWS.uniforms("volume", day, KEYS[:1])[0] for day in range(2000)]
    for draws in (DRAWS.uniforms("volume", 0, KEYS), across_days):
        assert stats.kstest(draws, "uniform").pvalue > 0.001


def test_every_part_of_the_key_gives_unrelated_draws():
    others = [Draws(1, "training"), Draws(0, "validation"), Draws(0, "training", 1)]
    series = [draws.uniforms("volume", 0, KEYS) for draws in (DRAWS, *others)]
    series += [DRAWS.uniforms(*key) for key in (("hours", 0, KEYS), ("volume", 1, KEYS))]
    series.append(DRAWS.uniforms("volume", 0, KEYS, turn=1))
    assert np.abs(np.triu(np.corrcoef(series), 1)).max() < 4 / len(KEYS) ** 0.5


def test_a_pairs_draw_does_not_depend_on_the_other_pairs():
    assert (
        DRAWS.uniforms("volume", 3, KEYS[::-7]) == DRAWS.uniforms("volume", 3, KEYS)[::-7]
    ).all()
    assert len(set(KEYS)) == len(KEYS)
