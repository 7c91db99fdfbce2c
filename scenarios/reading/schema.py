"""The tables and their columns, with the other headers that each one goes by."""

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Any, Literal

from scenarios import limits

Kind = Literal["dc", "text", "status", "path", "modes", "times", "day", "number"]


def squashed(name: str) -> str:
    """A header or keyword without its case, accents, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name).casefold())


@dataclass(frozen=True)
class InputColumn:
    """A column that an input table may have.

    `aliases` and `units` are words with spaces between. A number lies from `low` to `high`.
    """

    name: str
    kind: Kind
    aliases: str = ""
    units: str = ""
    required: bool = False
    low: float = 0
    high: float = limits.LARGEST_NUMBER
    positive: bool = False
    whole: bool = False


@dataclass(frozen=True)
class Schema:
    """The declaration of an input table. No two rows may agree in all the columns of `key`."""

    name: str
    columns: tuple[InputColumn, ...]
    key: tuple[str, ...]
    most_rows: int
    aliases: str = ""

    def column(self, name: str) -> InputColumn:
        return next(column for column in self.columns if column.name == name)


HOURS = "h hr hrs hour hours std 小时"
MONEY = "cny rmb yuan 元 ¥ eur € usd $ gbp £ try tl ₺ pln zł chf"
_M3 = "m3 cbm m3/day m3/d 立方米 方"
_DEGREES = "° deg degrees"
_PAIR = ("origin", "destination")


def _number(name: str, aliases: str, units: str = "", **rules: Any) -> InputColumn:
    return InputColumn(name, "number", aliases, units, **rules)


_DC = InputColumn(
    "dc", "dc", "dc_id dc_code id code depot hub site 场地 编号 代码 分拣中心", required=True
)
_ORIGIN = InputColumn(
    "origin",
    "dc",
    "from from_dc origin_dc origin_id source src von 起点 场地1 始发地 出发地",
    required=True,
)
_DESTINATION = InputColumn(
    "destination",
    "dc",
    "to to_dc destination_dc destination_id dest dst target nach ziel 终点 场地2 目的地",
    required=True,
)
_DAY = InputColumn("day", "day", "date ship_date datum tag jour fecha tarih timestamp 日期")
_MODE = InputColumn(
    "mode", "text", "vehicle vehicle_type truck truck_type type 车型", required=True
)
_VOLUME = "volume volume_m3 m3 cbm volumen 货量 体积 方量"
_DURATION = "time duration transit_time travel_time travel_hours transit_hours 时长 运输时长"

_DCS = (
    _DC,
    InputColumn("name", "text", "dc_name city 名称 城市"),
    _number("lat", "latitude 纬度", _DEGREES, low=-90, high=90),
    _number("lon", "longitude lng long 经度", _DEGREES, low=-180, high=180),
    _number("transit_capacity_m3", "transit_capacity capacity capacity_m3 中转能力", _M3),
    _number("handling_hours", "handling handling_time 操作时长", HOURS),
    _number("docks", "doors dock_doors 月台数", positive=True, whole=True),
    _number("sort_m3_per_hour", "sort_rate sorting_rate 分拣能力", "m3/h m3/hour", positive=True),
    _number("opens", "", HOURS, high=24),
    _number("closes", "", HOURS, high=24),
)
_LINES = (
    _ORIGIN,
    _DESTINATION,
    _number(
        "km", "distance length kilometres kilometers entfernung 距离 里程", "km 公里", positive=True
    ),
    _number("hours", f"{_DURATION} mean_hours", HOURS, positive=True),
    _number("hours_max", "max_hours longest_hours max_time 最长时长", HOURS, positive=True),
    InputColumn("status", "status", "状态"),
    _number("fixed_cost", "daily_cost 固定成本", MONEY),
    _number("setup_cost", "opening_cost 开通成本", MONEY),
    _number("min_volume_m3", "min_volume minimum_volume least_volume 最小货量", _M3),
    InputColumn("modes", "modes", "allowed_modes vehicles 车型"),
    InputColumn("departures", "times"),
)
_DEMAND = (
    _ORIGIN,
    _DESTINATION,
    _number("mean_m3", f"mean average mean_volume demand 平均货量 日均货量 {_VOLUME}", _M3),
    _number("sd_m3", "sd std stdev std_dev standard_deviation 标准差", _M3),
    _number("min_m3", "min minimum min_volume 最小货量", _M3),
    _number("promised_hours", "promise promised sla 承诺时效 时效", HOURS, positive=True),
    _number("ready_hour", "", HOURS, high=24),
)
_HISTORY = (
    replace(_DAY, required=True),
    _ORIGIN,
    _DESTINATION,
    _number("volume_m3", _VOLUME, _M3, required=True),
)
_TRAVEL_TIMES = (
    _ORIGIN,
    _DESTINATION,
    _number("hours", _DURATION, HOURS, required=True, positive=True),
    _DAY,
)
_VEHICLES = (
    _MODE,
    _number("capacity_m3", f"capacity 容积 {_VOLUME}", _M3, required=True, positive=True),
    _number("cost_per_km", "cost_km rate price_per_km 每公里成本", MONEY, required=True),
)
_FLEET = (_DC, _MODE, _number("trucks", "count number vehicles 车辆数", required=True, whole=True))
_ROUTES = (InputColumn("path", "path", "route stops 路径 路由", required=True),)

SCHEMAS = {
    schema.name: schema
    for schema in (
        Schema("dcs", _DCS, ("dc",), limits.DCS, "depots 场地"),
        Schema("lines", _LINES, _PAIR, limits.PAIRS, "lanes 线路"),
        Schema("demand", _DEMAND, _PAIR, limits.PAIRS, "需求"),
        Schema("history", _HISTORY, (), limits.OBSERVED_ROWS, "历史"),
        Schema("travel_times", _TRAVEL_TIMES, (), limits.OBSERVED_ROWS),
        Schema("vehicles", _VEHICLES, ("mode",), limits.TRUCK_TYPES, "车型"),
        Schema("fleet", _FLEET, ("dc", "mode"), limits.DCS * limits.TRUCK_TYPES, "车队"),
        Schema("routes", _ROUTES, (), limits.LISTED_ROUTES, "路径"),
    )
}
DAYS = replace(SCHEMAS["history"], name="days")

STATUSES = {
    "existing": "existing exists current 现有 已有",
    "candidate": "candidate new proposed 候选 新增",
}
TOTALS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt", "toplam", "合计", "总计"}
