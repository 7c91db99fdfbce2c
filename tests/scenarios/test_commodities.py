from scenarios.base.streams import key_of
from tests.scenarios.networks import history, hub_case


def test_a_commodity_is_found_by_its_id():
    case = hub_case(history=history({"HC": [3], "AB": [5]}))
    assert case.demand.ids == ("A>C", "B>C", "A>B", "A>H", "H>C")
    assert case.demand.positions_of(["H>C", "C>H", "A>C"]).tolist() == [4, -1, 0]
    assert case.history.volumes.tolist() == [[0, 0, 5, 0, 3]]


def test_a_commodity_has_the_random_key_of_the_parts_of_its_id():
    assert hub_case().demand.keys[:2].tolist() == [key_of("A", "C"), key_of("B", "C")]
