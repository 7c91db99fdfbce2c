"""The laws of daily volumes and of travel times, as maps from uniform draws, and their fit."""

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.model.tables import InputTable

# Where the normal is cut, in its own standard deviations. Beyond the top it is an exponential.
_CUT_RANGE = (-1e4, 20.0)


class VolumeModel:
    """Normals cut off at `least`, whose mean and spread after the cut are `mean` and `sd`.

    No such normal has sd >= mean - least; a gamma with the same three figures stands in there.
    """

    def __init__(self, mean: Floats, sd: Floats, least: Floats) -> None:
        self.mean, self.least = mean, least
        varies = (sd > 0) & (mean > least)
        self.sd = np.where(varies, sd, 1.0)
        room = np.where(varies, mean - least, 1.0) / self.sd
        self.cut = _cut_with_room(room) if varies.any() else None
        self.is_gamma = varies & (varies.any() and room <= _room_above(np.array(_CUT_RANGE[1])))
        self.is_normal = varies & ~self.is_gamma
        self.gamma_shape = room**2

    def quantile(self, uniforms: Floats) -> Floats:
        if self.cut is None:
            return self.mean.copy()
        from scipy import special

        shift, spread = _moments_above(self.cut)
        standard = -special.ndtri_exp(np.log1p(-uniforms) + special.log_ndtr(-self.cut))
        normal = np.maximum(self.mean + self.sd * (standard - shift) / spread, self.least)
        volumes = np.where(self.is_normal, normal, self.mean)
        wide = self.is_gamma
        shape = self.gamma_shape[wide]
        gamma = special.gammaincinv(shape, uniforms[wide]) / shape
        volumes[wide] = self.least[wide] + (self.mean - self.least)[wide] * gamma
        return volumes


def _moments_above(cut: Floats) -> tuple[Floats, Floats]:
    """Mean and standard deviation of a standard normal, given that it is above `cut`."""
    from scipy.special import erfcx  # slow to import, and only sampling needs it

    mean = np.sqrt(2 / np.pi) / erfcx(cut / np.sqrt(2))
    return mean, np.sqrt(1 - mean * (mean - cut))


def _room_above(cut: Floats) -> Floats:
    mean, sd = _moments_above(cut)
    return (mean - cut) / sd


def _cut_with_room(room: Floats) -> Floats:
    low, high = (np.full_like(room, end) for end in _CUT_RANGE)
    for _ in range(50):
        middle = (low + high) / 2
        too_low = _room_above(middle) > room
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return high


def travel_hours(mean: Floats, longest: Floats, uniforms: Floats) -> Floats:
    """Times with that mean and never above `longest`: most a little early, a few very late.

    The law is Beta(1, b), from half the possible delay below the mean (at least half the mean).
    """
    early = np.minimum(longest - mean, mean) / 2
    width = longest - mean + early
    exponent = early / np.maximum(longest - mean, 1e-12)
    return mean - early + width * (1 - (1 - uniforms) ** exponent)


FIGURES = ("mean_m3", "sd_m3", "min_m3")


def stated_figures(demand: InputTable | None, count: int, m3_per_unit: float) -> Floats:
    """Figures × demands, NaN where the table gives none. Its rows are the first demands."""
    stated = np.full((len(FIGURES), count), np.nan)
    if demand is not None:
        stated[:, : len(demand)] = [demand.numbers(figure) for figure in FIGURES]
    return stated * m3_per_unit


def fit_demand(stated: Floats, volumes: Floats | None) -> tuple[Floats, Floats, Floats]:
    """Fill the blanks from days × demands of history; a stated mean scales what is fitted."""
    if volumes is None or not len(volumes):
        mean, sd, least = np.nan_to_num(stated)
        return mean, sd, np.minimum(least, mean)
    seen_mean = volumes.mean(axis=0)
    seen_sd = volumes.std(axis=0, ddof=min(1, len(volumes) - 1))
    mean = np.where(np.isnan(stated[0]), seen_mean, stated[0])
    scale = np.divide(mean, seen_mean, out=np.zeros_like(mean), where=seen_mean > 0)
    sd = np.where(np.isnan(stated[1]), seen_sd * scale, stated[1])
    least = np.where(np.isnan(stated[2]), volumes.min(axis=0) * scale, stated[2])
    return mean, sd, np.minimum(least, mean)
