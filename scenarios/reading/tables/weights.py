"""These checks find weights that no parcel freight has, as when they are in another unit."""

import numpy as np

from scenarios.base import limits
from scenarios.base.arrays import Bools, Floats
from scenarios.base.phrases import counted, number
from scenarios.reading.faults import Faults
from scenarios.reading.tables.rows import RawTable

# Parcels weigh about 100 kg for each m³, and water weighs 1,000.
_LIGHTEST_KG_PER_M3, _DENSEST_KG_PER_M3 = 5, 1_000
_NAME_THE_UNIT = "Name the unit in the header, as in {!r}."


def weight_doubts(
    raw: RawTable, numbers: dict[str, Floats], m3_per_unit: float, faults: Faults
) -> list[str]:
    """Return warnings of a file's implausible densities and payloads, each with its first row.

    Weights that make the whole of a file denser than any metal are a fault.
    """
    if "payload_kg" in numbers and "capacity_m3" in numbers:
        density = numbers["payload_kg"] / numbers["capacity_m3"]
        what, example = "a payload of", "payload (t)"
        return _doubts(raw, "payload_kg", density, density < _LIGHTEST_KG_PER_M3, what, example)
    if "kg_per_m3" in numbers:
        density = numbers["kg_per_m3"]
        too_light = (density > 0) & (density < _LIGHTEST_KG_PER_M3)
        return _doubts(raw, "kg_per_m3", density, too_light, "freight of", "density (t/m3)")
    if "weight_kg" not in numbers or "volume_m3" not in numbers:
        return []
    kg, m3 = numbers["weight_kg"], numbers["volume_m3"] * m3_per_unit
    weighed = (kg > 0) & (m3 > 0)
    if not weighed.any():
        return []
    density = np.divide(kg, m3, out=np.full(len(kg), np.nan), where=weighed)
    overall = kg[weighed].sum() / m3[weighed].sum()
    if overall > limits.KG_PER_M3:
        cause = (
            f"the file's freight has {number(overall)} kg per m³, which is denser than any metal; "
            "if weights are in grams, say so in the header, as in 'weight (g)'"
        )
        faults.add(raw.cells["weight_kg"].fault(int(np.nanargmax(density)), cause))
    # One parcel may well be very light, so only a whole file of such freight is doubted.
    too_light = (density < _LIGHTEST_KG_PER_M3) & (overall < _LIGHTEST_KG_PER_M3)
    return _doubts(raw, "weight_kg", density, too_light, "freight of", "weight (t)")


def _doubts(
    raw: RawTable, column: str, density: Floats, too_light: Bools, what: str, example: str
) -> list[str]:
    """Return a warning for the rows that are `too_light`, and one for those that are too dense."""
    doubts = []
    for wrong, verdict in (
        (too_light, "too little to be plausible. Is it in tonnes?"),
        (density > _DENSEST_KG_PER_M3, "denser than water. Is it in pounds or grams?"),
    ):
        if wrong.any():
            first, others = int(wrong.argmax()), int(wrong.sum()) - 1
            more = f" (and {counted(others, 'more row')})" if others else ""
            doubts.append(
                f"row {raw.rows[first]}{more}, column {raw.cells[column].headers[0]!r}, gives "
                f"{what} {number(density[first])} kg per m³, which is {verdict} "
                + _NAME_THE_UNIT.format(example)
            )
    return doubts
