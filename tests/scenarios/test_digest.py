import pickle

from scenarios.model.digest import case_digest
from tests.scenarios.networks import history, hub_case, pairs


def test_a_digest_follows_the_content_and_nothing_else():
    same = [
        hub_case(),
        pickle.loads(pickle.dumps(hub_case())),
        hub_case({"reading.decimal": ",", "simulation.max_hold_hours": 2.0}),
    ]
    others = [
        hub_case({"risk.alpha": 0.1}),
        hub_case(lines=pairs("AH BH HC AB", km=[130, 65, 260, 195.001])),
        hub_case(history=history({"AC": [1]})),
        hub_case(history=history({"AC": [1]}, first="2025-02-02")),
        hub_case(travel_times=pairs("AH", hours=2)),
    ]
    assert len({*map(case_digest, same)}) == 1
    assert len({*map(case_digest, same + others)}) == 1 + len(others)
