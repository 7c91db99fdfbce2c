"""The audit of findings, for tonight's orders and for a backtest."""

import re

import numpy as np
import pandas as pd

from tests.support.claims import Audit, close_to

PARTS = ["by_volume", "by_vehicles", "by_price"]


class TonightAudit(Audit):
    def derived(self, finding):
        night = finding["tonight"]
        return [
            night["diverted"] + night["turned_back"],
            night["added"] + night["moved"] + night["cancelled"],
            night["turn_back_ranking_cost"] - night["ranking_cost"],
            60 * night["most_late_hours"],
        ]

    def orders_to_give(self, finding, text):
        night, trucks, orders = finding["tonight"], self.table("diversions"), self.table("orders")
        told = [sum(trucks.action == action) for action in ("divert", "turn_back")]
        actions = ("add", "move", "swap", "cancel")
        changed = [orders.vehicles[orders.action == action].sum() for action in actions]
        names = ("diverted", "turned_back", "added", "moved", "swapped", "cancelled")
        assert [night[name] for name in names] == [*told, *changed]
        assert ("as it is" in text) == (sum(told) + sum(changed) == 0)
        assert ("new line" in text) == (night["new_lines"] > 0)
        now = pd.Timestamp(night["at"])
        ends = (pd.Timestamp(event["until"]) for event in self.settings["events"])
        ends = (end + pd.Timedelta(days=int(end == end.normalize())) for end in ends)
        is_patient = night["could_wait_share"] > 0.5
        soon = [end for end in ends if now < end and (is_patient or (end - now).days < 1)]
        counted_on = night["count_on_reopening"]
        assert ("do not count on" in text) == (bool(soon) and not counted_on)
        assert ("Provided that" in text) == counted_on
        if counted_on:
            assert (trucks.arrives[trucks.to.isin(night["reopening"])] >= min(soon)).all()
        assert not soon or f"{min(soon):%H:%M}" in text

    def cost_from_now(self, finding, text):
        night, extra = finding["tonight"], self.table("diversions").extra_cost.sum()
        total = self.table("departures").cost.sum() + extra
        assert [night["transport_cost"], night["extra_cost"]] == close_to([total, extra])
        new = self.table("network_lines").query("status == 'candidate'")
        driven = new.merge(self.table("departures")[["origin", "destination"]].drop_duplicates())
        assert [night["new_lines"], night["setup_cost"]] == close_to(
            [len(driven), driven.setup_cost.sum()]
        )

    def service_tonight(self, finding, text):
        night, late = finding["tonight"], self.table("late_freight")
        late_m3, held_m3 = (late.volume_m3[late.arrives.isna() == held].sum() for held in (0, 1))
        hours = ((late.arrives - late.due).dt.total_seconds() / 3600).fillna(0)
        figures = [night["late_m3"], night["held_m3"], night["most_late_hours"]]
        assert figures == close_to([late_m3, held_m3, max(hours, default=0)])
        missed_m3 = held_m3 + late.volume_m3[hours > 24].sum()
        assert night["within_a_day_share"] == close_to(1 - missed_m3 / night["freight_m3"])
        assert ("will be late" in text, "no route" in text) == (late_m3 > 0, held_m3 > 0)

    def against_turning_back(self, finding, text):
        night = finding["tonight"]
        assert night["diverted"] and night["ranking_cost"] < night["turn_back_ranking_cost"]
        assert night["ranking_cost"] >= night["transport_cost"] - 1e-6


class BacktestAudit(Audit):
    def derived(self, finding):
        pairs = [(finding.get("checked_cost"), finding.get("recorded_cost"))]
        if "usual" in finding:
            pairs.append([finding[side]["transport_cost"] for side in ("optimiser", "usual")])
        shares = [one / other - 1 for one, other in pairs if other]
        if finding.get("rest_cost"):
            shares.append(finding["rest_difference"] / finding["rest_cost"])
        return [*shares, finding.get("lines", 0) - finding.get("lines_that_differ", 0)]

    def match(self, finding, text):
        lanes, days = self.table("lanes"), self.table("lane_days")
        recorded_days = days.day[days.recorded_trips > 0].nunique()
        assert (finding["lines"], finding["days"]) == (len(lanes), recorded_days)
        assert finding["lines_that_differ"] == sum(lanes.cause != "")
        assert ("every line" in text) == all(lanes.cause == "")
        assert finding["recorded_trips"] == days.recorded_trips.sum()
        if finding["recorded_cost"]:
            checked = lanes.replayed_cost[lanes.recorded_cost.notna()].sum()
            costs = [checked, lanes.recorded_cost.sum()]
            assert [finding["checked_cost"], finding["recorded_cost"]] == close_to(costs)
            assert ("above" in text) == (checked >= 1.0005 * costs[1])

    def differences(self, finding, text):
        lanes = self.table("lanes")
        lanes = lanes.set_index(lanes.origin + ">" + lanes.destination)
        assert len(finding["named"]) + finding["more"] == sum(lanes.cause != "")
        for named in finding["named"]:
            lane = lanes.loc[named["line"]]
            assert named["cause"] == lane.cause != "" and named["line"] in text
            assert named["cost_difference"] == close_to(lane[PARTS].sum())
            if said := re.search(rf"{named['line']} [^(>]*\([^)]* (more|less)\)", text):
                assert (said[1] == "more") == (lane.cost_difference > 0)
        assert finding["rest_cost"] == close_to(lanes.replayed_cost[lanes.cause == ""].sum())

    def free_choice(self, finding, text):
        free, usual = (self.table(name).cost.sum() for name in ("optimiser_trips", "trips"))
        said = [finding[side]["transport_cost"] for side in ("optimiser", "usual")]
        # A replay's cost also has any fees for cancelled vehicles.
        assert np.all(np.subtract(said, [free, usual]) > -1e-6)
        assert ("less than" in text) == (said[0] <= 0.9995 * said[1])

    def already_free(self, finding, text):
        assert "optimiser_trips" not in self.run.tables

    def corrected(self, finding, text):
        assert finding["cells"] == self.table("corrections").column.value_counts().to_dict()
        assert all((self.run.folder / name).exists() for name in finding["files"])
        assert ("still differ" in text) == (finding["lines_still_off"] > 0)

    def cost_split(self, finding, text):
        parts = self.table("lane_days")[PARTS].sum()
        assert [finding[name] for name in PARTS] == close_to(parts.tolist())
        assert finding["cost_difference"] == close_to(parts.sum())
