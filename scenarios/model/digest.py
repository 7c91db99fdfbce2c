"""A digest is a hash that is equal for equal content, however and wherever that was saved."""

import json
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from hashlib import sha256

import numpy as np

from scenarios.model.case import Case


def case_digest(case: Case) -> str:
    """Return a hash of the case's content.

    A run stores it, and resumes only if it is the same. Since a run also resumes only in the same
    version, a new version may add to what is hashed.
    """
    settings = case.settings.model_dump(mode="json", exclude={"reading", "files", "columns"})
    settings["planning_days"] = case.planning_days
    network = (case.dcs, case.lines, case.demand, case.vehicles, case.prices, case.fleet)
    return digest(settings, *network, case.upgrades, case.listed_routes, case.history, case.trips)


def digest(*parts: object) -> str:
    """Return a hash of arrays, plain values and data classes.

    A field that is declared with `compare=False` is left out.
    """
    hashed = sha256()
    for part in parts:
        for chunk in _chunks(part):
            hashed.update(chunk)
    return hashed.hexdigest()


def _chunks(part: object) -> Iterator[bytes]:
    if is_dataclass(part):
        for field in (field for field in fields(part) if field.compare):
            yield from _chunks(getattr(part, field.name))
    elif isinstance(part, np.ndarray):
        yield repr(part.shape).encode()
        # The last bits of a derived distance or a sum differ between machines and row orders.
        yield (np.round(np.nan_to_num(part.astype("<f8"), nan=-1, posinf=-2), 8) + 0.0).tobytes()
    else:
        yield json.dumps(_plain(part), sort_keys=True, default=str).encode()


def _plain(value: object) -> object:
    """Return the value with its integers as floats, since 2 and 2.0 are the same setting."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return float(value) if isinstance(value, int) else value
