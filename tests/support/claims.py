"""An audit of every finding in a run's summary against the run's tables.

It uses nothing from `twin.findings`, `twin.studies` or `twin.measures`. Each figure is added up
again from the most detailed log that the run keeps, and each sentence is read back as text.
"""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

DATE = r"\d{4}-\d\d-\d\d|\d\d:\d\d"
NUMBER = re.compile(r"(?<![\w=.,>-])(\d[\d,]*(?:\.\d+)?)(%| million| billion)?(?![\w>-])")
SCALES = {"": 1, "%": 0.01, " million": 1e6, " billion": 1e9}


def close_to(expected):
    return pytest.approx(expected, rel=1e-6, abs=1e-4, nan_ok=True)


def figures_in(text):
    """The last number before each unit or noun that marks a figure. A range counts once."""
    nouns = "lines?|upgrades?|trucks?|departures?|demands?|trips?|prices?|travel|minutes|recorded"
    marked = rf"\d(?:%| (?:[mb]illion )?(?:[A-Z]{{3}}|m³|h|(?:new |more )?(?:{nouns}))\b)(?! to \d)"
    return re.findall(rf"[\d,.]*{marked}|(?:back|move|cancel) [\d,]+\b(?! [dt])", text)


def ratio(part, whole):
    return part / whole if whole > 0 else np.nan


def with_nans(values):
    return np.array([np.nan if value is None else value for value in values], float)


class Audit:
    """`Audit(run).check()` raises AssertionError at the first claim that the tables do not bear."""

    def __init__(self, run):
        self.run, self.summary, self.prices = run, run.summary, run.manifest["prices"]
        self.settings, self.table = run.manifest["settings"], cache(run.table)

    def check(self):
        """Check all the findings, and return their kinds."""
        findings = self.summary["findings"]
        assert 0 < len(self.summary["answer"]) <= 4
        assert len(figures := figures_in(" ".join(self.summary["answer"]))) <= 6, figures
        sentences = [*self.summary["answer"], *self.summary["details"]]
        assert sentences == [finding["sentence"] for finding in findings]
        for finding in findings:
            try:
                self.check_evidence(finding)
                self.check_numbers(finding)
                getattr(self, finding["kind"])(finding, finding["sentence"])
            except AssertionError as error:
                raise AssertionError(f"{finding['sentence']}\n{error}\n{finding}") from error
        return [finding["kind"] for finding in findings]

    # Figures, from the tables

    def rows(self, name, labels):
        rows = self.table(name)
        for label, value in labels.items():
            rows = rows[rows[label] == value]
        return rows

    def charge(self, late_m3_hours, undelivered_m3):
        return self.prices["late"] * late_m3_hours + self.prices["unserved"] * undelivered_m3

    def replayed(self, labels):
        """The totals of one replay, from its trips and shipments."""
        lots, days = self.rows("shipments", labels), self.rows("days", labels)
        transport = days.handling_cost.sum()
        transport += sum(self.rows(name, labels).cost.sum() for name in ("trips", "cancellations"))
        paid = (self.rows(name, labels) for name in ("new_lines", "upgrades"))
        total = transport + sum((rows.fixed_cost + rows.setup_cost).sum() for rows in paid)
        length = self.settings["days"] + self.settings["simulation"]["drain_days"]
        end = pd.Timestamp(self.settings["start"]) + pd.Timedelta(days=length)
        due = lots[lots.status != "suspended"]
        hours = (due.delivered.fillna(end) - due.released).dt.total_seconds() / 3600
        delay, arrived = (hours - due.promised_hours).round(6).clip(lower=0), due.delivered.notna()
        m3, late = due.volume_m3, arrived & (delay > 0)
        return {
            "total_cost": total,
            "transport_cost": transport,
            "planned_cost": days.planned_cost.sum(),
            "ranking_cost": total + self.charge(m3 @ delay, m3[~arrived].sum()),
            "on_time_share": ratio(m3[arrived & ~late].sum(), m3.sum()),
            "delay_of_delayed_hours": ratio(m3[late] @ delay[late], m3[late].sum()),
            "undelivered_m3": m3[~arrived].sum(),
            "suspended_m3": lots.volume_m3.sum() - m3.sum(),
        }

    def tested(self, labels):
        """The means of a plan's test days, from their outcomes."""
        days = self.rows("outcomes", labels)
        mean = days.select_dtypes("number").mul(days.weight / days.weight.sum(), axis=0).sum()
        cost = days.fixed_cost + days.transport_cost
        ranking = cost + self.charge(days.delay_m3_hours + days.overdue_m3_hours, days.unserved_m3)
        in_tail = (self.summary["alpha"] * len(days) - np.arange(len(days))).clip(0, 1)
        due = mean.delivered_m3 + mean.unserved_m3
        return {
            "total_cost": np.average(cost, weights=days.weight),
            "ranking_cost": np.average(ranking, weights=days.weight),
            "cvar_ranking_cost": np.average(np.sort(ranking)[::-1], weights=in_tail),
            "on_time_share": ratio(mean.delivered_m3 - mean.late_m3, due),
            "delay_of_delayed_hours": ratio(mean.delay_m3_hours, mean.late_m3),
            "unserved_m3": mean.unserved_m3,
            "suspended_m3": mean.suspended_m3,
        }

    def day_mean(self, name, column, rows=None):
        weights = self.table("days").set_index("day").weight
        rows = self.table(name) if rows is None else rows
        return (rows[column] * rows.day.map(weights).astype(float)).sum() / weights.sum()

    def planned(self):
        """The means of the days of `plan` or `route`."""
        opened = pd.DataFrame(self.summary["opened"], columns=["origin", "destination"])
        lines = self.table("network_lines").merge(opened)
        fixed, slack = self.summary["fixed_cost"], self.table("slack")
        assert fixed >= lines.fixed_cost.sum() - 1e-6
        figures = {
            "fixed_cost": fixed,
            "total_cost": fixed + self.day_mean("days", "planned_cost"),
            "unserved_m3": self.day_mean("slack", "amount", slack[slack.kind == "unserved"]),
            "suspended_m3": self.day_mean("days", "suspended_m3"),
        }
        if "itineraries" in self.run.tables:
            late = self.table("itineraries").query("late_hours > 0")
            figures["planned_late_m3"] = self.day_mean("itineraries", "volume_m3", late)
        return figures

    def trials(self, labels, measure):
        """A measure of a result in each replication, or else its one value."""
        command = self.run.command
        if command in ("plan", "route"):
            return np.array([self.planned()[measure]])
        if command == "replay":
            return np.array([self.replayed({})[measure]])
        if measure == "open_on_time_share":
            return self.rows("replications", labels)[measure].to_numpy()
        if command == "compare":
            numbers = range(self.summary["replications"])
            return np.array([self.replayed(labels | {"replication": n})[measure] for n in numbers])
        if measure.startswith("harm"):
            way = "no new lines" if measure == "harm_without" else labels["strategy"]
            ways = (self.tested(labels | {"strategy": name}) for name in (way, "open network"))
            return np.array([np.subtract(*(days["ranking_cost"] for days in ways))])
        if command == "stress" or not self.is_replayed(labels):
            value = self.tested(labels)[measure]
            if command == "sweep" and measure == "ranking_cost":
                suspended = [self.value(other, "suspended_m3") for other in self.rivals(labels)]
                value += self.charge(0, self.value(labels, "suspended_m3") - min(suspended))
            return np.array([value])
        # These replays keep no logs, so only their row of the results can be checked.
        return self.rows("results", labels)[measure].to_numpy(float)

    def is_replayed(self, labels):
        return self.rows("results", labels).iloc[0].get("tested_by") == "replays"

    def value(self, labels, measure):
        return pd.Series(self.trials(labels, measure)).mean()

    def of(self, measured, measure=None):
        return self.value(measured["labels"], measure or measured["measure"])

    def rivals(self, labels):
        """The labels of all the results among which this one is ranked."""
        fixed = {name: labels[name] for name in ("setting", "strategy") if "setting" in labels}
        return self.rows("results", fixed)[list(labels)].to_dict("records")

    def left(self, measured):
        name = "undelivered_m3" if self.run.command in ("compare", "replay") else "unserved_m3"
        return self.of(measured, name)

    # Checks of any finding

    def check_evidence(self, record):
        if isinstance(record, list):
            for item in record:
                self.check_evidence(item)
        elif isinstance(record, dict):
            if "measure" in record:
                self.check_measured(record)
            elif "lines_by_replication" in record:
                self.check_opening(record)
            elif "verdict" in record:
                self.check_verdict(record)
            self.check_evidence(list(record.values()))

    def check_measured(self, measured):
        labels = measured["labels"]
        if measured["name"] == "lines that open anyway":
            expected = self.rows("results", labels).anyway_cost.to_numpy()
        elif measured["name"] == "nothing closed":
            extra = self.rows("closure_costs", labels).closure_cost.to_numpy()
            expected = self.trials(labels, "total_cost") - extra
        else:
            expected = self.trials(labels, measured["measure"])
        assert with_nans([measured["value"]])[0] == close_to(pd.Series(expected).mean())
        if len(expected) > 1:
            assert with_nans(measured["by_replication"]) == close_to(expected)

    def check_opening(self, opening):
        labels, command = opening["labels"], self.run.command
        if command in ("replay", "compare"):
            paid = self.rows("new_lines", labels).assign(
                run=lambda rows: rows.get("replication", 0)
            )
            counts = paid.drop_duplicates(["run", "origin", "destination"]).run.value_counts()
            assert opening["lines"] == max(counts, default=0)
        elif command != "route":
            assert opening["lines"] == len(self.rows("opened", labels))

    def check_verdict(self, judged):
        subject, other = judged["subject"], judged["other"]
        difference, verdict = self.of(subject) - self.of(other), judged["verdict"]
        assert (verdict == "same") == (abs(difference) <= 1e-9 * abs(self.of(other)))
        if verdict in ("cheaper", "dearer"):
            assert (difference < 0) == (verdict == "cheaper")
            assert abs(difference) > judged["solver_gap"] and np.prod(judged["interval"]) > 0

    def check_numbers(self, finding):
        """Every number in the sentence must be a rounding of a figure in its evidence."""
        known, text = [], re.sub(DATE, "", finding["sentence"])

        def gather(record):
            if isinstance(record, dict):
                if "subject" in record:
                    one, other = (
                        with_nans([side["value"], *side["by_replication"]])
                        for side in (record["subject"], record["other"])
                    )
                    known.extend([*(one - other), sum(one[1:] < other[1:] - 1e-6)])
                    known.append(sum(one[1:] > other[1:] + 1e-6))
                gather([value for key, value in record.items() if key != "sentence"])
            elif isinstance(record, list):
                known.extend([len(record), sum(item is not None for item in record)])
                for item in record:
                    gather(item)
            elif isinstance(record, str):
                known.extend(float(n.replace(",", "")) for n, _ in NUMBER.findall(record))
            elif record is not None:
                known.append(record)

        gather(finding)
        known += self.derived(finding)
        for digits, suffix in NUMBER.findall(text):
            whole, _, decimals = digits.replace(",", "").partition(".")
            place = -len(decimals) or len(whole) - len(whole.rstrip("0"))
            said, scale = float(digits.replace(",", "")), SCALES[suffix]
            error = np.nanmin(np.abs(np.abs(np.array(known, float)) / scale - said))
            # A gap is rounded up, and a share just short of 100% is rounded down.
            one_way = finding["kind"] == "proof" or digits == "99.9"
            assert error <= 10.0**place / (1 if one_way else 2) + 1e-6 or not said

    def derived(self, finding):
        """The figures that a sentence may work out from its evidence."""
        if finding["kind"] == "replayed_cost" and finding["planned"]["value"]:
            return [finding["transport"]["value"] / finding["planned"]["value"] - 1]
        if "trial" in finding:
            advised, other = self.trial_of(finding)
            tried = finding["trial"]["choices"] + bool(finding["trial"]["waiting"])
            return [tried, advised["total_cost"] - (other or advised)["total_cost"]]
        is_split = finding["kind"] == "lines_anyway"
        return [finding["of"]["lines"] - finding["anyway"]] if is_split else []

    def check_money(self, cost, text):
        """The words for a difference in money must have its sign, and say how often it holds."""
        one, other = (cost[side] for side in ("subject", "other"))
        assert one["measure"] == other["measure"] == "total_cost"
        tolerance = 1e-9 * abs(other["value"])
        difference = one["value"] - other["value"]
        if "about the same" in text:
            spread = np.subtract(one["by_replication"], other["by_replication"])
            spread = spread if len(spread) > 1 else cost["interval"]
            assert 10 * abs(difference) < min(-min(spread), max(spread))
        else:
            assert bool(re.search(r"saves|less than", text)) == (difference < -tolerance)
        each = np.subtract(one["by_replication"], other["by_replication"]) * np.sign(difference)
        if abs(difference) > tolerance and 0 < (holds := sum(each > tolerance)) < len(each):
            assert f"in {holds} of {len(each)} replays" in text

    # The claim of each kind of finding

    def choice(self, finding, text):
        best = finding["best"]
        costs = [self.value(labels, "ranking_cost") for labels in self.rivals(best["labels"])]
        assert self.of(best, "ranking_cost") == close_to(min(costs))
        verdict = finding["lead"] and finding["lead"]["verdict"]
        assert text.startswith("Choose") == (verdict == "cheaper")
        assert text.startswith("Only") == (len(costs) == 1)
        assert self.run.command != "compare" or not self.cut_short()

    def cut_short(self):
        """The days replayed, the days in all and the horizon needed, of each cut closure."""
        start, found = pd.Timestamp(self.settings["start"]), []
        horizon = pd.date_range(start, periods=self.settings["days"])
        for event in self.settings["events"]:
            takes_capacity = event["kind"] == "scale_capacity" and event["factor"] < 1
            days = pd.date_range(event["from"], str(np.ravel(event["until"])[-1]))
            if (event["kind"].startswith("close") or takes_capacity) and horizon[-1] in days[:-1]:
                found.append((sum(days.isin(horizon)), len(days), (days[-1] - start).days + 1))
        return found

    def choice_so_far(self, finding, text):
        best, part = finding["best"], finding["part"]
        costs = [self.value(labels, "ranking_cost") for labels in self.rivals(best["labels"])]
        assert self.of(best, "ranking_cost") == close_to(min(costs))
        furthest = max(self.cut_short(), key=lambda counts: counts[-1], default=None)
        assert (part["replayed"], part["days"], part["days_needed"]) == furthest

    def total_cost(self, finding, text):
        assert finding["cost"]["measure"] == "total_cost"

    def saving(self, finding, text):
        self.check_money(cost := finding["cost"], text)
        if "saves" in text:
            assert self.left(cost["subject"]) < self.left(cost["other"]) + 0.001

    def service(self, finding, text):
        results = [result["on_time"] for result in finding["results"]]
        assert text.count("undelivered") == sum(self.left(one) >= 0.001 for one in results)
        suspends = any(self.of(one, "suspended_m3") >= 0.001 for one in results)
        assert ("closed DC" in text) == suspends
        punctual = sum(self.of(one) > 1 - 1e-9 for one in results)
        assert text.count("delivers 100.0% on time") == punctual

    def certainty(self, finding, text):
        lead, *others = finding["leads"]
        assert len(others) + 2 == len(self.rivals(lead["subject"]["labels"]))
        for judged in finding["leads"]:
            assert self.of(judged["subject"]) <= self.of(judged["other"]) * (1 + 1e-9)
        assert (" beats " in text) == (lead["verdict"] == "cheaper")
        verdicts = {other["verdict"] for other in others}
        assert ("; it ties with" in text) == ("same" in verdicts)
        assert ("its lead over" in text) == bool(verdicts - {"cheaper", "same"})
        if self.run.command == "compare" and lead["verdict"] != "same":
            sides = (self.trials(lead[s]["labels"], "ranking_cost") for s in ("other", "subject"))
            ahead = np.subtract(*sides) > 1e-4
            assert (f"in {sum(ahead)} of {len(ahead)} replays" in text) == (not all(ahead))

    def basis(self, finding, text):
        assert ("other figures" in text) == (finding["trials"] == 1)

    def response(self, finding, text):
        chosen, events = finding["response"], self.settings["events"]
        places = {event["dc"] or f"{event['origin']}>{event['destination']}" for event in events}
        assert chosen["disrupted"] and set(chosen["disrupted"]) <= places
        paid = self.rows("new_lines", finding["of"]["labels"]).query(f"day >= '{chosen['day']}'")
        for line in chosen["opened"]:
            assert (paid[list(line)] == list(line.values())).all(axis=1).any()

    def upgrades_bought(self, finding, text):
        for buyer in finding["buyers"]:
            folder = self.run.folder / self.rows("results", buyer["labels"]).plan.iloc[0]
            stored = pd.read_json(folder / "plan.json", typ="series")["upgrades"]
            assert [[upgrade["dc"], upgrade["name"]] for upgrade in stored] == finding["upgrades"]

    def payback(self, finding, text):
        def spent(side):
            days = self.rows("days", finding["cost"][side]["labels"])
            days = days.assign(cost=days.realized_cost + days.fixed_cost)
            return days.pivot(index="day", columns="replication", values="cost").cumsum()

        saved = spent("other") - spent("subject")
        for number, day in enumerate(finding["days"]):
            assert (saved[number].iloc[-1] > 1e-3) == (day is not None)
            assert day is None or (saved[number][day:] > 0).all()
        pays, total = sum(saved.iloc[-1] > 1e-3), saved.shape[1]
        assert ("does not pay" in text) == (pays == 0) and "lines" not in text
        assert (f"in {pays} of {total} replays" in text) == (0 < pays < total)

    def closure_cost(self, finding, text):
        self.check_money(cost := finding["cost"], text)
        labels = cost["subject"]["labels"]
        assert ("undelivered" in text) == (self.left(cost["subject"]) >= 0.001)
        if labels["strategy"] in ("reroute", "wait"):
            undisrupted = self.rows("replications", labels).open_cost.to_numpy()
            assert cost["other"]["by_replication"] == close_to(undisrupted)

    def recovery(self, finding, text):
        labels = finding["of"]["labels"]
        days = self.rows("days", labels)
        starts = (event["from"] for event in self.settings["events"])
        first = max(min(starts), self.settings["start"])
        assert (finding["days"] is None) == ("not back" in text)
        if finding["days"] is not None:
            back = str((pd.Timestamp(first) + pd.Timedelta(days=finding["days"])).date())
            assert days.held_m3[days.day >= back].max() < 0.001
            if self.run.command == "compare":
                usual = self.rows("open_days", labels).groupby("day").open_on_time_share.mean()
                shortfall = usual - days.groupby("day").on_time_share.mean()
                assert not (shortfall[back:] > 0.02 + 1e-9).any()

    def lines_anyway(self, finding, text):
        assert finding["anyway"] == self.rows("opened", finding["of"]["labels"]).opens_anyway.sum()

    def closure_lines_saving(self, finding, text):
        self.check_money(finding["cost"], text)

    def value_of_stochastic_solution(self, finding, text):
        self.check_money(finding["cost"], text)
        assert self.of(finding["tail"]["subject"]) <= self.of(finding["tail"]["other"]) + 1e-4

    def enough_training_days(self, finding, text):
        needs_more = finding["lines_that_differ"] and finding["at_most"] > finding["solver_gap"]
        assert ("are enough" in text) == (not needs_more)

    def plan_by_setting(self, finding, text):
        values = self.rivals(finding["values"][0]["labels"])
        opened = (self.rows("opened", labels) for labels in values)
        plans = {frozenset(zip(rows.origin, rows.destination, strict=True)) for rows in opened}
        assert len(values) == len(finding["values"]) and finding["plans"] >= len(plans)
        assert ("is the same" in text) == (finding["plans"] == 1 < len(values))
        if text == self.summary["answer"][0]:
            results = self.table("results")
            assert all(setting in text for setting in results.setting)
            assert ("see below" in text) == (len(results) > len(values))

    def cost_by_setting(self, finding, text):
        dearest, cheapest = finding["cost"]["subject"], finding["cost"]["other"]
        costs = [self.value(labels, "total_cost") for labels in self.rivals(dearest["labels"])]
        assert [self.of(cheapest), self.of(dearest)] == close_to([min(costs), max(costs)])
        lost = [self.left(one) + self.of(one, "suspended_m3") for one in (cheapest, dearest)]
        if "at each value" not in text:
            assert ("carries less" in text) == (lost[0] >= lost[1] + 0.001)

    def worst_closure(self, finding, text):
        labels = finding["response"]["labels"]
        harms = [self.value(other, "harm_without") for other in self.rivals(labels)]
        assert self.value(labels, "harm_without") == close_to(max(harms))
        assert text.startswith("No closure") == (max(harms) < 1e-4)
        assert finding["closures"] == len(harms)

    def closure_money(self, finding, text):
        closure, _, response = text.partition(";")
        self.check_money(finding["closure"], closure)
        if finding["response"]:
            self.check_money(finding["response"], response)

    def closure_service(self, finding, text):
        ways = [way["on_time"] for way in (finding["rerouting"], finding["response"]) if way]
        assert text.count("undelivered") == sum(self.left(way) >= 0.001 for way in ways)

    def closure_certainty(self, finding, text):
        assert ("harm is clear" in text) == (finding["harm"]["verdict"] == "dearer")
        suspended = self.table("results").suspended_m3
        assert ("would suspend" in text) == (suspended.max() > suspended[0])
        results = self.table("results")
        last = results.loc[results.rank_with_lines.idxmin()]
        overtakes = last.name != 0 and last.harm > last.solver_gap
        assert (f"its response, losing {last['name']} " in text) == overtakes
        if overtakes:
            worst = finding["overtaken_by"]["lead"]["subject"]
            harms = [self.value(other, "harm") for other in self.rivals(worst["labels"])]
            assert self.of(worst) == close_to(max(harms)) and "less bad" not in text
            assert "no new line" not in text or self.rows("opened", worst["labels"]).empty

    def lines_to_open(self, finding, text):
        assert ("no new lines" in text) == self.table("opened").empty

    def trial_of(self, finding):
        """The outcome of the advice, and of what it is set against."""
        trial = finding["trial"]
        assert trial == self.summary["trial"]
        if trial["waiting_is_better"]:
            assert trial["waiting"]["objective"] < trial["chosen"]["objective"]
            return trial["waiting"], trial["chosen"]
        dropped, chosen = trial["single_day_lines"], trial["chosen"]
        assert (dropped is not None) == trial["overruled"]
        if dropped and (dropped["on_time_share"] or 0) - (chosen["on_time_share"] or 0) > 0.02:
            return chosen, dropped
        return chosen, trial["no_response"]

    def tried_lines(self, finding, text):
        self.trial_of(finding)
        waits = finding["trial"]["waiting_is_better"]
        assert ("wait" in text) == waits
        assert ("no new lines" in text) == (waits or self.table("opened").empty)

    def trial_cost(self, finding, text):
        advised, other = self.trial_of(finding)
        less = bool(other) and advised["total_cost"] < other["total_cost"]
        assert ("less than" in text) == less

    def trial_service(self, finding, text):
        advised, _ = self.trial_of(finding)
        assert ("undelivered" in text) == (advised["undelivered_m3"] >= 0.001)
        assert ("suspended" in text) == (advised["suspended_m3"] >= 0.001)

    def trial_basis(self, finding, text):
        self.trial_of(finding)
        trial = finding["trial"]
        refused_for = None if trial["waiting_is_better"] else trial["refused_for"]
        assert ("busiest" in text) == (refused_for == "busy days")
        assert ("single day" in text) == (trial["overruled"] and not refused_for)

    def bookings(self, finding, text):
        loads = self.table("loads")
        part_loads = self.day_mean("loads", "volume_m3", loads[loads.trucks == 0])
        booked = [self.day_mean("loads", "trucks"), part_loads]
        assert [finding["trucks"], finding["ltl_m3"]] == close_to(booked)

    def daily_cost(self, finding, text):
        assert ("of which" in text) == (finding["fixed"]["value"] > 0 and not finding["brief"])

    def planned_service(self, finding, text):
        figures, slack = self.planned(), self.table("slack")
        assert ("behind" in text) == (figures["unserved_m3"] >= 0.001)
        late = figures.get("planned_late_m3", sum(slack.kind == "late"))
        if partly_late := self.summary["partly_late_demands"]:
            flows = self.table("flows")
            split = flows[flows.duplicated(["day", "origin", "destination"])]
            # With no timetable, a slow trip can also miss a set departure or opening hours.
            at_risk = flows if self.summary["rehearsal"] else split
            assert partly_late <= len(at_risk.drop_duplicates(["origin", "destination", "product"]))
            late += partly_late
        assert ("may be late" in text) == (late >= 0.001)
        rehearsal = self.summary["rehearsal"] or {"more_late_m3": 0}
        assert ("build up" in text) == (rehearsal["more_late_m3"] > 0 and "too few" not in text)

    def proof(self, finding, text):
        objective, bound = finding["objective"], finding["bound"]
        assert finding["gap"] == close_to(max(objective - bound, 0) / objective if objective else 0)
        assert bound == self.summary["bound_all_routes" if finding["on_all_routes"] else "bound"]
        assert objective >= self.planned()["total_cost"] - 1e-4

    def sort_plan_limit(self, finding, text):
        objective, free = finding["objective"], finding["free_objective"]
        own = self.summary["ranking_cost" if self.run.command == "replay" else "objective"]
        assert objective == close_to(own) and finding["cost"] == close_to(objective - free)
        assert finding["share"] == close_to(objective / free - 1)
        assert ("against free routing" in text) == (finding["share"] >= 5e-4)

    def replayed_response(self, finding, text):
        assert ("no new lines" in text) == self.table("new_lines").empty

    def replayed_cost(self, finding, text):
        figures = self.replayed({})
        if "than planned" in text:
            assert ("more than" in text) == (figures["transport_cost"] > figures["planned_cost"])
        if "mostly for" in text:
            part = self.table("days")[finding["main_excess"]].sum()
            assert 2 * part > figures["transport_cost"] - figures["planned_cost"] > 0
