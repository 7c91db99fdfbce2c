"""The prices that share out each truck's cost among freight, and the bound that they prove."""

import numpy as np

from optimizer.bounds.timetable import passes
from optimizer.bounds.timetable.cuts import CutSets
from optimizer.bounds.timetable.day import Day, daily_limits
from optimizer.bounds.timetable.network import Rides, Services
from scenarios.base.arrays import Floats, sum_by

_STEP, _MOMENTUM = 0.4, 0.85
# A bonus moves the trucks of many services at once, so it swings unless its steps are short.
_BONUS_STEP, _BONUS_MOMENTUM = 0.07, 0.96
# A path's weight is exp(-cost ÷ temperature), which must stay well within the range of a float.
_MOST_EXPONENT = 600.0
_TINY = 1e-300


class Prices:
    """A solution of the dual of the time-expanded LP, which `improve` raises in place.

    A m³ on a service pays the service's `rate`, the service's `payload_rate` for its weight, and
    its offer's `premium`. It also pays `tolls`, on the daily limits of the DCs' transit, of the
    lines, and of the lines' LTL, in that order. A booking earns the `bonus` of each cut-set
    inequality in which it counts.
    """

    def __init__(self, day: Day, rides: Rides, services: Services) -> None:
        self.day, self.rides, self.services = day, rides, services
        m3 = day.freight.m3
        self._service = np.repeat(np.arange(len(services.line)), np.diff(services.first))
        holds = services.room[self._service] / services.payload_m3.clip(1)
        self._size = np.minimum(m3[services.release], holds)
        self._seats = int(rides.seat.max(initial=-1)) + 1
        self.rate = services.price / np.where(services.room > 0, services.room, 1.0)
        self.payload_rate, self.premium = np.zeros(len(self.rate)), np.zeros(len(services.seat))
        self._earlier = self.rate.copy(), self.payload_rate.copy(), self.premium.copy()
        self._log_trucks = np.zeros(len(self.rate))
        # No limit binds beyond the day's whole volume, and this keeps every limit finite.
        self._limits = daily_limits(day.instance).clip(max=m3.sum())
        self.tolls = self._earlier_tolls = day.tolls
        self._cuts = CutSets.of(day)
        self._booking = services.line * day.modes.shape[1] + services.mode
        self.bonus = self._earlier_bonus = np.zeros(len(self._cuts.needed))
        self._least = np.zeros(len(m3))
        self._space = np.empty((3, len(rides.seat) + 2))
        self.bound()
        # A release will pay between its cost in full trucks and its cost alone.
        self._scale = np.sqrt(np.minimum(self._least, day.freight.alone) * day.freight.alone)

    def bound(self) -> float:
        """Return the lower bound that the present prices prove, whatever they are.

        Prices at which a full truck would earn more than it costs are first scaled down.
        """
        services, freight, service = self._discounted(), self.day.freight, self._service
        earned = (self.rate + self.payload_rate) * services.room
        earned += sum_by(service, self.premium * self._size, len(earned))
        excess = earned > services.price
        share = np.divide(services.price, earned, out=np.ones(len(earned)), where=excess)
        offer_price = (self._by_volume() + share * self.rate)[service]
        offer_price += (share * self.payload_rate)[service] * services.payload_m3
        seat_price = np.full(self._seats, np.inf)
        np.minimum.at(seat_price, services.seat, offer_price + share[service] * self.premium)
        rebate = self._at_dcs()[freight.origin]
        self._least = self._cost_of_staying() + rebate
        passes.cheapest_itineraries(self.rides, seat_price, self._least, self._space[0])
        constant = self.bonus @ self._cuts.needed - self.tolls @ self._limits
        return float(freight.m3 @ (self._least - rebate) + constant)

    def improve(self, rounds: int, temperature: float) -> None:
        """Raise the bound with its shortest paths smoothed, at a `temperature` relative to cost."""
        rides, freight = self.rides, self.day.freight
        warmth = np.maximum(temperature * self._scale, self._least / _MOST_EXPONENT)
        coldness = 1 / warmth.clip(1e-12)
        mean_warmth = float(warmth @ freight.m3 / (freight.m3.sum() + _TINY))
        late = rides.late_cost * np.repeat(coldness, np.diff(rides.first))
        end_weight = np.exp(-late.clip(0)) * (late >= 0)
        weight, demand = np.empty((2, self._seats))
        load = np.empty(len(self.rate))
        for _ in range(rounds):
            services = self._discounted()
            base = self._by_volume() + self.rate
            staying = self._cost_of_staying() + self._at_dcs()[freight.origin]
            stays = np.exp(-staying.clip(0) * coldness)
            passes.weigh_seats(services, base, self.payload_rate, self.premium, coldness, weight)
            passes.spread_freight(rides, weight, end_weight, stays, demand, self._space)
            passes.reprice(
                services,
                freight.m3,
                coldness,
                base,
                np.log(demand + _TINY),
                (self.rate, self.payload_rate, self.premium),
                self._earlier,
                self._log_trucks,
                load,
                _STEP,
                _MOMENTUM,
                self._space,
            )
            self._move_tolls(load, freight.m3 * (1 - stays), mean_warmth)
            self._move_bonus(load, freight.m3 * stays, mean_warmth)

    def _discounted(self) -> Services:
        """Return the services less the bonus that they earn, and set the rates of LTL to match."""
        price = self.services.price - (self.bonus @ self._cuts.of_bookings)[self._booking]
        np.copyto(self.rate, price, where=self.services.room == 0)
        return self.services._replace(price=price)

    def _cost_of_staying(self) -> Floats:
        """Return the least that a m³ costs if it stays behind, or takes a path that is left out."""
        unserved = self.day.instance.slack_prices.unserved - self.bonus @ self._cuts.of_unserved
        return np.minimum(self.day.freight.ceiling, unserved)

    def _move_bonus(self, load: Floats, staying: Floats, warmth: float) -> None:
        """Raise the bonus of each cut that the services' trucks fall short of."""
        cuts = self._cuts
        booked = np.where(self.services.room > 0, np.exp(self._log_trucks.clip(max=20)), load)
        booked = sum_by(
            self._booking, booked * (np.diff(self.services.first) > 0), len(cuts.prices)
        )
        counted = cuts.of_bookings @ booked + cuts.of_unserved @ staying
        change = _BONUS_STEP * warmth * np.log((cuts.needed / (counted + _TINY)).clip(0.5, 2))
        change += _BONUS_MOMENTUM * (self.bonus - self._earlier_bonus)
        self._earlier_bonus, self.bonus = self.bonus, cuts.affordable((self.bonus + change).clip(0))

    def _at_dcs(self) -> Floats:
        """Return the price of a m³ that passes through each DC."""
        dcs = self.day.instance.dcs
        return dcs.cost_per_m3 + self.tolls[: len(dcs)]

    def _by_volume(self) -> Floats:
        """Return what a m³ pays on each service besides its vehicle.

        That includes passing through the DC that it leaves. Freight gets that back at its origin.
        """
        instance, line = self.day.instance, self.services.line
        on_line, on_ltl = self.tolls[len(instance.dcs) :].reshape(2, -1)
        price = instance.network.line_price + on_line + self._at_dcs()[instance.lines.origin]
        return price[line] + on_ltl[line] * (self.services.room == 0)

    def _move_tolls(self, load: Floats, sent: Floats, warmth: float) -> None:
        """Raise the toll of each daily limit that the `load` of the services passes."""
        lines, dcs, services = self.day.instance.lines, self.day.instance.dcs, self.services
        on_line = sum_by(services.line, load, len(lines))
        by_ltl = sum_by(services.line, load * (services.room == 0), len(lines))
        transit = sum_by(lines.origin, on_line, len(dcs))
        transit -= sum_by(self.day.freight.origin, sent, len(dcs))
        used = np.concatenate([transit, on_line, by_ltl])
        # A limit of 0 is kept by the network itself, which has no ride against it.
        ratio = np.divide(used, self._limits, out=np.zeros(len(used)), where=self._limits > 0)
        change = _STEP * warmth * np.log(ratio.clip(0.1, 10))
        change += _MOMENTUM * (self.tolls - self._earlier_tolls)
        self._earlier_tolls, self.tolls = self.tolls, (self.tolls + change).clip(0)
