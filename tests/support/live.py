"""Small cases in which a hub closes while trucks are on the road."""

from datetime import datetime, time, timedelta

import numpy as np

from tests.support.cases import START, dc, demand, line, make_case

TRUCK = [("truck", 100, 2.0)]
ROAD_KM_A_DEGREE = 1.22 * 6371 * np.pi / 180


def moment(day, clock):
    """As `moment(1, "06:30")`, on the second day."""
    return datetime.combine(START + timedelta(day), time.fromisoformat(clock))


def closing(name, begins, ends=START + timedelta(30), **fields):
    return {"kind": "close_dc", "dc": name, "from": begins, "until": ends} | fields


def equator_case(spare_km=400, mapped="AHG", m3=100, **settings):
    """A sends one truck a day to Z by way of hub H, which closes at 07:00 on the first day.

    The truck leaves at 06:00 and drives at 50 km/h, so it has then covered a quarter of its 200 km,
    from longitude 0 to 0.5. The other hub, G, is at longitude 3, and `spare_km` from A by its line.
    Only the DCs in `mapped` have coordinates.
    """
    places = {"A": 0, "H": 2, "G": 3, "Z": 4}
    dcs = [
        dc(
            name,
            transit_capacity_m3=1e6 * (name in "HG"),
            **({"lat": 0, "lon": lon} if name in mapped else {}),
        )
        for name, lon in places.items()
    ]
    lines = [line("A", "H", 200), line("H", "Z", 50), line("A", "G", spare_km), line("G", "Z", 200)]
    plain = {
        "days": 1,
        "events": [closing("H", moment(0, "07:00"))],
        "ltl": {"max_m3": 0},
        "candidates": {"generate": False},
        "timetable": {"enabled": True},
        "simulation": {"warm_up_days": 0},
        "risk": {"samples": 2},
    }
    return make_case(dcs, lines, [demand("A", "Z", m3)], TRUCK, **plain | settings)


def two_hub_case(seed, **settings):
    """Four depots send to one another through two hubs, with no randomness."""
    rng = np.random.default_rng(seed)
    depots, places = "ABCD", dict(zip("ABCDHG", rng.uniform(0, 3, (6, 2)), strict=True))
    dcs = [
        dc(name, lat=lat, lon=lon, transit_capacity_m3=1e6 * (name in "HG"))
        for name, (lat, lon) in places.items()
    ]
    spokes = [pair for depot in depots for hub in "HG" for pair in ((depot, hub), (hub, depot))]
    lines = [line(a, b, round(60 + 130 * np.hypot(*places[a] - places[b]))) for a, b in spokes]
    pairs = [(a, b) for a in depots for b in depots if a != b]
    demands = [
        demand(*pairs[n], rng.integers(2, 12) * 10.0, ready_hour=rng.choice([6, 17.5, 20]))
        for n in rng.permutation(len(pairs))[:5]
    ]
    plain = {
        "days": 3,
        "ltl": {"max_m3": 0},
        "candidates": {"generate": False},
        "timetable": {"enabled": True},
        "simulation": {"warm_up_days": 0},
        "risk": {"samples": 2},
    }
    return make_case(dcs, lines, demands, TRUCK, **plain | settings)
