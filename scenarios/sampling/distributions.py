"""These distributions turn uniform draws into daily volumes and travel times."""

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.model.tables import InputTable

# The normal is cut off within this range of standard deviations. Cut higher, it is an exponential.
_CUT_RANGE = (-1e4, 20.0)


class VolumeModel:
    """The volume model gives each commodity a normal distribution that is cut off at `least`.

    The mean and standard deviation after the cut are `mean` and `sd`. No such normal has sd >= mean
    - least, so a gamma distribution with the same three figures is used in that case.
    """

    def __init__(self, mean: Floats, sd: Floats, least: Floats) -> None:
        self.mean, self.least = mean, least
        varies = (sd > 0) & (mean > least)
        self.sd = np.where(varies, sd, 1.0)
        headroom = np.where(varies, mean - least, 1.0) / self.sd
        self.cut = _cut_with_headroom(headroom) if varies.any() else None
        too_wide = varies.any() and headroom <= _headroom_at(np.array(_CUT_RANGE[1]))
        self.is_gamma = varies & too_wide
        self.is_normal = varies & ~self.is_gamma
        self.gamma_shape = headroom**2

    def quantile(self, uniforms: Floats) -> Floats:
        """Return each commodity's volume at the quantile that its uniform draw gives."""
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
    """Return the mean and standard deviation of a standard normal that is above `cut`."""
    from scipy.special import erfcx  # slow to import, and only sampling needs it

    mean = np.sqrt(2 / np.pi) / erfcx(cut / np.sqrt(2))
    return mean, np.sqrt(1 - mean * (mean - cut))


def _headroom_at(cut: Floats) -> Floats:
    """Return how many standard deviations the mean of a cut normal lies above its cut."""
    mean, sd = _moments_above(cut)
    return (mean - cut) / sd


def _cut_with_headroom(headroom: Floats) -> Floats:
    """Return the cut that gives the wanted headroom, found by bisection."""
    low, high = (np.full_like(headroom, end) for end in _CUT_RANGE)
    for _ in range(50):
        middle = (low + high) / 2
        too_low = _headroom_at(middle) > headroom
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return high


def travel_hours(mean: Floats, longest: Floats, uniforms: Floats) -> Floats:
    """Return times with the given mean and maximum. Most are a little early, and a few very late.

    The distribution is Beta(1, b). It starts half the longest delay below the mean, but never below
    half the mean.
    """
    early = np.minimum(longest - mean, mean) / 2
    width = longest - mean + early
    exponent = early / np.maximum(longest - mean, 1e-12)
    return mean - early + width * (1 - (1 - uniforms) ** exponent)


FIGURES = ("mean_m3", "sd_m3", "min_m3")


def stated_figures(demand: InputTable | None, count: int, m3_per_unit: float) -> Floats:
    """Return the demand table's `FIGURES` in m³, as figures × commodities, with NaN for a blank.

    The rows of the table are the first commodities.
    """
    stated = np.full((len(FIGURES), count), np.nan)
    if demand is not None:
        stated[:, : len(demand)] = [demand.numbers(figure) for figure in FIGURES]
    return stated * m3_per_unit


def fit_demand(stated: Floats, volumes: Floats | None) -> tuple[Floats, Floats, Floats]:
    """Return each commodity's mean, standard deviation and minimum, with blanks fitted to history.

    `volumes` is days × commodities. A stated mean scales the figures that are fitted.
    """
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
