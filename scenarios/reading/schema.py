"""The tables and their columns, with the other headers that each one goes by."""

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Any, Literal

from scenarios.base import limits

Kind = Literal["dc", "text", "status", "path", "modes", "times", "day", "stamp", "number"]


def squashed(name: str) -> str:
    """A header or keyword without its case, accents, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name).casefold())


@dataclass(frozen=True)
class InputColumn:
    """A column that an input table may have.

    `aliases` and `units` are words with spaces between. A number lies from `low` to `high`.

    `hints` are names that count only where no header is an alias. A figure is `per` day, hour or
    km, and a `counted` one may be in parcels. An `extra` column of an export is not kept in its
    table; one that `stands_for` another table is read only if the case lacks that.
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
    hints: str = ""
    per: str = ""
    counted: bool = False
    extra: bool = False
    stands_for: str = ""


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

    @property
    def is_observed(self) -> bool:
        """Whether its rows are records of what happened, which may fill many files."""
        return self.name in ("history", "travel_times", "days")


HOURS = "h hr hrs hour hours std 小时"
MONEY = "cny rmb yuan 元 ¥ eur € usd $ gbp £ try tl ₺ pln zł chf"
_M3 = "m3 cbm m3/day m3/d 立方米 方"
_DEGREES = "° deg degrees"
_PAIR = ("origin", "destination")


def _number(name: str, aliases: str, units: str = "", **rules: Any) -> InputColumn:
    return InputColumn(name, "number", aliases, units, **rules)


def _each(firsts: str, seconds: str) -> str:
    return " ".join(f"{first}_{second}" for first in firsts.split() for second in seconds.split())


_PLACES = "depot hub site center centre facility location code name city"
_WHEN = "at on time date datetime timestamp ts"
_LEFT = "start started departure departed depart dispatch dispatched left"
_ARRIVED = "end ended arrival arrived arrive finish finished"
_SHIPPED = "ship shipped shipping shipment pickup picked_up ready created order booking scan"

_DC = InputColumn(
    "dc", "dc", "dc_id dc_code id code depot hub site 场地 编号 代码 分拣中心", required=True
)
_ORIGIN = InputColumn(
    "origin",
    "dc",
    "from from_dc origin_dc origin_id source src von 起点 场地1 始发地 出发地",
    required=True,
    hints=_each("origin from source", _PLACES),
)
_DESTINATION = InputColumn(
    "destination",
    "dc",
    "to to_dc destination_dc destination_id dest dst target nach ziel 终点 场地2 目的地",
    required=True,
    hints=_each("destination dest to", _PLACES),
)
_DAY = InputColumn("day", "day", "date ship_date datum tag jour fecha tarih timestamp 日期")
_MODE = InputColumn(
    "mode", "text", "vehicle vehicle_type truck truck_type type 车型", required=True
)
_VOLUME = "volume volume_m3 m3 cbm volumen 货量 体积 方量"
_DURATION = "time duration transit_time travel_time travel_hours transit_hours 时长 运输时长"

_LAT = _number("lat", "latitude 纬度", _DEGREES, low=-90, high=90)
_LON = _number("lon", "longitude lng long 经度", _DEGREES, low=-180, high=180)
_KM = _number(
    "km", "distance length kilometres kilometers entfernung 距离 里程", "km 公里", positive=True
)
_POSITIONS = (
    "lat_lon lat_lng lat_long latitude_longitude lon_lat lng_lat long_lat longitude_latitude "
    "position coordinates coords location gps geo geometry wkt 坐标 经纬度"
)


def _coordinates(end: str, words: str) -> tuple[InputColumn, ...]:
    """Where an export says that a row's origin or destination is."""
    extra: dict[str, Any] = {"extra": True, "stands_for": "dcs", "aliases": ""}
    named = [(one, _each(words, f"{one.name} {one.aliases}")) for one in (_LAT, _LON)]
    return (
        *(replace(one, name=f"{end}_{one.name}", hints=hints, **extra) for one, hints in named),
        InputColumn(f"{end}_position", "text", hints=_each(words, _POSITIONS), **extra),
    )


_GEOGRAPHY = (
    replace(_KM, positive=False, extra=True, stands_for="lines"),
    *_coordinates("origin", "origin orig org from source src start"),
    *_coordinates("destination", "destination dest des to dst end"),
)
_UNIT = InputColumn(
    "unit", "text", hints="uom volume_unit unit_of_measure einheit 单位", extra=True
)
_YEAR_AND_MONTH = (
    InputColumn("year", "text", hints="jahr annee 年", extra=True),
    InputColumn("month", "text", hints="monat mois 月", extra=True),
)

_DCS = (
    _DC,
    InputColumn("name", "text", "dc_name city 名称 城市"),
    _LAT,
    _LON,
    InputColumn("position", "text", hints=_POSITIONS, extra=True),
    _number(
        "transit_capacity_m3", "transit_capacity capacity capacity_m3 中转能力", _M3, per="day"
    ),
    _number("handling_hours", "handling handling_time 操作时长", HOURS),
    _number("docks", "doors dock_doors 月台数", positive=True, whole=True),
    _number(
        "sort_m3_per_hour",
        "sort_rate sorting_rate 分拣能力",
        "m3/h m3/hour",
        positive=True,
        per="hour",
    ),
    _number("opens", "", HOURS, high=24),
    _number("closes", "", HOURS, high=24),
    _number("cost_per_m3", "", MONEY, per="m3"),
)
_LINES = (
    _ORIGIN,
    _DESTINATION,
    _KM,
    _number("hours", f"{_DURATION} mean_hours", HOURS, positive=True),
    _number("hours_max", "max_hours longest_hours max_time 最长时长", HOURS, positive=True),
    InputColumn("status", "status", "状态"),
    _number("fixed_cost", "daily_cost 固定成本", MONEY, per="day"),
    _number("setup_cost", "opening_cost 开通成本", MONEY),
    _number("min_volume_m3", "min_volume minimum_volume least_volume 最小货量", _M3, per="day"),
    InputColumn("modes", "modes", "allowed_modes vehicles 车型"),
    InputColumn("departures", "times"),
    _number("cost_per_m3", "", MONEY, per="m3"),
    _number("max_m3", "", _M3, per="day"),
)
_DEMAND = (
    _ORIGIN,
    _DESTINATION,
    _number(
        "mean_m3",
        f"mean average mean_volume demand 平均货量 日均货量 {_VOLUME}",
        _M3,
        per="day",
        counted=True,
    ),
    _number("sd_m3", "sd std stdev std_dev standard_deviation 标准差", _M3, counted=True),
    _number("min_m3", "min minimum min_volume 最小货量", _M3, counted=True),
    _number("promised_hours", "promise promised sla 承诺时效 时效", HOURS, positive=True),
    _number("ready_hour", "", HOURS, high=24),
    _UNIT,
)
_DAYS = (
    replace(_DAY, required=True, hints=f"datetime {_each(f'{_SHIPPED} {_LEFT}', _WHEN)} 发货时间"),
    _ORIGIN,
    _DESTINATION,
    _number("volume_m3", _VOLUME, _M3, required=True, counted=True),
    _UNIT,
    *_YEAR_AND_MONTH,
)
_HISTORY = (
    *_DAYS,
    InputColumn(
        "ready_hour", "stamp", hints=f"time time_of_day {_each(_SHIPPED, 'time')} 时间", extra=True
    ),
    *_GEOGRAPHY,
)
_TRAVEL_TIMES = (
    _ORIGIN,
    _DESTINATION,
    _number("hours", _DURATION, HOURS, required=True, positive=True),
    _DAY,
    InputColumn(
        "start",
        "stamp",
        hints=f"{_LEFT} {_each(_LEFT, _WHEN)} atd abfahrt 发车时间 出发时间",
        extra=True,
    ),
    InputColumn(
        "end",
        "stamp",
        hints=f"{_ARRIVED} {_each(_ARRIVED, _WHEN)} ata ankunft 到达时间",
        extra=True,
    ),
    InputColumn("end_day", "day", extra=True),
    *_YEAR_AND_MONTH,
    *_GEOGRAPHY,
)
_VEHICLES = (
    _MODE,
    _number("capacity_m3", f"capacity 容积 {_VOLUME}", _M3, required=True, positive=True),
    _number("cost_per_km", "cost_km rate price_per_km 每公里成本", MONEY, required=True, per="km"),
)
_FLEET = (_DC, _MODE, _number("trucks", "count number vehicles 车辆数", required=True, whole=True))
_RATES = (
    _ORIGIN,
    _DESTINATION,
    _MODE,
    _number("price", "rate cost 价格 运价", MONEY, required=True, positive=True),
)
_UPGRADES = (
    _DC,
    _number("extra_transit_m3", "extra_transit extra_capacity", _M3, per="day"),
    _number("extra_sort_m3_per_hour", "extra_sort_rate", "m3/h m3/hour", per="hour"),
    *(column for column in _LINES if column.name in ("fixed_cost", "setup_cost")),
    InputColumn("name", "text", "upgrade 名称"),
)
_OF_A_DAY = (
    _number("day_weight", "", positive=True),
    _number("day_delta", "", high=limits.ROUTES_PER_DEMAND),
)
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
        Schema("rates", _RATES, (*_PAIR, "mode"), limits.PAIRS * (limits.TRUCK_TYPES + 1)),
        Schema("upgrades", _UPGRADES, (), limits.DCS),
    )
}
DAYS = replace(SCHEMAS["history"], name="days", columns=(*_DAYS, *_OF_A_DAY))

STATUSES = {
    "existing": "existing exists current 现有 已有",
    "candidate": "candidate new proposed 候选 新增",
}
TOTALS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt", "toplam", "合计", "总计"}
