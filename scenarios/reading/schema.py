"""This is the one table of the input tables, their columns and the headers that name them.

The reader of a case and the drafting of a case from exports both take their words from here.
"""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Literal

from scenarios.base import limits

Kind = Literal["dc", "text", "status", "path", "modes", "times", "day", "stamp", "number"]


def name_key(name: str) -> str:
    """Return a header or keyword without its case, accents, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name).casefold())


@dataclass(frozen=True)
class InputColumn:
    """An input column is a column that a table may have, with its names and its rules.

    The reader accepts a header that equals the name, an alias or a hint. Drafting from exports also
    accepts a header that merely contains a keyword, since the user reviews a draft. Lists of words
    are strings with spaces between the words.

    Attributes
    ----------
    name, kind, required
        The column's name, the kind of its cells, and whether the table must have it.
    aliases
        Other names that surely mean this column.
    hints
        Names that count only where no header is an alias.
    stems
        Names that count only when a unit follows. An empty stem allows a unit by itself.
    keywords, excluded
        Words that suggest this column in the header of an export, and words that rule it out. A
        word that ends in `*` may be part of a longer one.
    units, per
        The spellings of the column's unit, and what the figure is per: day, hour, km or m3.
    low, high, positive, whole
        The range of a number, and whether it must be above 0 or a whole number.
    counted
        Whether the figure may be a count, such as of parcels.
    extra
        Whether this is a column of an export that is read but not kept in the table.
    stands_for
        A table that the column substitutes for. It is read only if the case lacks that table.
    needs
        What a case must have for the column to be read: `PRODUCTS` or `PAYLOADS`. Other cases may
        have a column of the same name that is no concern of theirs. A column for a `BACKTEST` is
        read apart from the others, and is never a reason to refuse a case.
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
    stems: tuple[str, ...] = ()
    keywords: str = ""
    excluded: str = ""
    per: str = ""
    counted: bool = False
    extra: bool = False
    stands_for: str = ""
    needs: str = ""

    @property
    def is_time_of_day(self) -> bool:
        """Return whether the column holds an hour of the day, and not a duration."""
        return self.units == HOURS and (self.high == 24 or self.name == "leave_hour")


@dataclass(frozen=True)
class Schema:
    """A schema declares an input table: its name, its columns and the aliases of its name.

    No two rows may agree in all the columns of `key`, and there may be at most `most_rows` rows.
    """

    name: str
    columns: tuple[InputColumn, ...]
    key: tuple[str, ...]
    most_rows: int
    aliases: str = ""

    def column(self, name: str) -> InputColumn:
        """Return the column that has this name."""
        return next(column for column in self.columns if column.name == name)

    def for_case_with(self, given: Collection[str]) -> "Schema":
        """Return the schema with only the columns that are read in a case that has `given`.

        `given` holds the names of the case's tables, and `PAYLOADS` if any vehicle has one.
        """
        columns = (c for c in self.columns if c.stands_for not in given)
        return replace(self, columns=tuple(c for c in columns if not c.needs or c.needs in given))

    @property
    def is_observed(self) -> bool:
        """Return whether the rows are records of what happened, which may fill many files."""
        return self.name in ("history", "travel_times", "days")


HOURS = "h hr hrs hour hours std 小时"
MONEY = "cny rmb yuan 元 ¥ eur € usd $ gbp £ try tl ₺ pln zł chf"
KG, DENSITY = "kg kgs 千克 公斤", "kg/m3"
PRODUCTS, PAYLOADS, BACKTEST = "products", "payloads", "backtest"
_M3 = "m3 cbm m3/day m3/d 立方米 方"
_DEGREES = "° deg degrees"
_PAIR = ("origin", "destination")


def _number(name: str, aliases: str, units: str = "", **rules: Any) -> InputColumn:
    return InputColumn(name, "number", aliases, units, **rules)


def _each(firsts: str, seconds: str) -> str:
    """Return every combination of a word of `firsts` with a word of `seconds`."""
    return " ".join(f"{first}_{second}" for first in firsts.split() for second in seconds.split())


# Hints and keywords are both built from these words.
_SITES = "depot hub site center centre facility code"
_PLACES = f"{_SITES} location name city"
_FROM = "origin orig org from source src start"
_TO = "destination dest to dst end"
_WHEN = "at on time date datetime timestamp ts"
_LEFT = "start started departure departed depart dispatch dispatched left"
_ARRIVED = "end ended arrival arrived arrive finish finished"
_HANDED_OVER = "ship shipped pickup ready scan"
_SHIPPED = f"{_HANDED_OVER} shipping shipment picked_up created order booking"
_VOLUME = "volume volume_m3 m3 cbm volumen 货量 体积 方量"
_DURATION = "time duration transit_time travel_time travel_hours transit_hours 时长 运输时长"

_DC = InputColumn(
    "dc",
    "dc",
    "dc_id dc_code id code depot hub site 场地 编号 代码 分拣中心",
    required=True,
    keywords=f"{_SITES} dc terminal station warehouse branch id standort* niederlassung* agence",
)
_ORIGIN = InputColumn(
    "origin",
    "dc",
    "from from_dc origin_dc origin_id source src von 起点 场地1 始发地 出发地",
    required=True,
    hints=_each("origin from source", _PLACES),
    keywords=f"{_FROM} sender sending shipper pickup departure von abgang* absend* "
    "versanddepot origine origen",
)
_DESTINATION = InputColumn(
    "destination",
    "dc",
    "to to_dc destination_dc destination_id dest dst target nach ziel 终点 场地2 目的地",
    required=True,
    hints=_each("destination dest to", _PLACES),
    keywords=f"{_TO} target receiver receiving consignee delivery arrival nach ziel* "
    "empfang* destino",
)
_LANE = InputColumn(
    "lane",
    "text",
    hints="lane_id lane_name od od_pair origin_destination from_to pair relation route line leg "
    "线路 流向",
    extra=True,
)
_ENDS = (_ORIGIN, _DESTINATION, _LANE)
_DAY = InputColumn(
    "day",
    "day",
    "date ship_date datum tag jour fecha tarih timestamp 日期",
    keywords=f"{_HANDED_OVER} handover inducted scanned picked dispatch dispatched",
)
_MODE = InputColumn(
    "mode",
    "text",
    "vehicle vehicle_type truck truck_type type 车型",
    required=True,
    keywords="vehicle truck lorry trailer equipment mode fahrzeug* lkw véhicule vehicule camion "
    "vehículo vehiculo 车型 车辆类型",
    excluded="id no nr number plate reg registration kennzeichen* driver",
)
_PRODUCT = InputColumn(
    "product",
    "text",
    "product_name product_code service_level produkt 产品",
    needs=PRODUCTS,
    keywords="product service priority produkt* produit producto versandart 产品 服务",
    excluded="description sku area centre center",
)
_DENSITY = _number(
    "kg_per_m3",
    "density dichte 密度",
    DENSITY,
    high=limits.KG_PER_M3,
    per="m3",
    stems=("",),
    needs=PAYLOADS,
)
_WEIGHT = _number(
    "weight_kg",
    "weight gross_weight kg gewicht 重量",
    KG,
    stems=("",),
    needs=PAYLOADS,
    keywords="weight wt kg gewicht* poids peso 重量",
    excluded="chargeable volumetric dim dimensional per",
)
_PROMISE = _number("promised_hours", "promise promised sla 承诺时效 时效", HOURS, positive=True)
_LAT = _number(
    "lat", "latitude 纬度", _DEGREES, low=-90, high=90, keywords="lat latitude breite* latitud"
)
_LON = _number(
    "lon",
    "longitude lng long 经度",
    _DEGREES,
    low=-180,
    high=180,
    keywords="lon lng long longitude länge* laenge* longitud",
)
_KM = _number(
    "km",
    "distance length kilometres kilometers entfernung 距离 里程",
    "km 公里",
    positive=True,
    stems=("", "dist"),
    keywords="distance dist mileage strecke* entfernung* distancia 里程 距离",
    excluded="per cost speed h",
)
_HOURS = _number(
    "hours",
    _DURATION,
    HOURS,
    positive=True,
    stems=("", "travel", "transit", "driving", "drive"),
    keywords="time duration transit travel tat dauer* fahrzeit* durée",
    excluded="delay late wait waiting dwell loading unloading handling speed ratio factor sla "
    "day year month",
)
_POSITIONS = (
    "lat_lon lat_lng lat_long latitude_longitude lon_lat lng_lat long_lat longitude_latitude "
    "position coordinates coords location gps geo geometry wkt 坐标 经纬度"
)


def _coordinates(end: str, words: str) -> tuple[InputColumn, ...]:
    """Return the columns in which an export gives the position of a row's origin or destination."""
    extra: dict[str, Any] = {"extra": True, "stands_for": "dcs", "aliases": ""}
    named = [(axis, _each(words, f"{axis.name} {axis.aliases}")) for axis in (_LAT, _LON)]
    return (
        *(replace(axis, name=f"{end}_{axis.name}", hints=hints, **extra) for axis, hints in named),
        InputColumn(f"{end}_position", "text", hints=_each(words, _POSITIONS), **extra),
    )


_GEOGRAPHY = (
    replace(_KM, positive=False, extra=True, stands_for="lines"),
    *_coordinates("origin", _FROM),
    *_coordinates("destination", f"{_TO} des"),
)
_UNIT = InputColumn(
    "unit", "text", hints="uom volume_unit unit_of_measure einheit 单位", extra=True
)
_YEAR_AND_MONTH = (
    InputColumn("year", "text", hints="jahr annee 年", keywords="year yr yyyy", extra=True),
    InputColumn("month", "text", hints="monat mois 月", keywords="month mon mm", extra=True),
)

_DCS = (
    _DC,
    InputColumn(
        "name", "text", "dc_name city 名称 城市", keywords="name town nom nombre ort bezeichnung"
    ),
    _LAT,
    _LON,
    InputColumn("position", "text", hints=_POSITIONS, extra=True),
    _number(
        "transit_capacity_m3",
        "transit_capacity capacity capacity_m3 中转能力",
        _M3,
        per="day",
        keywords="capacity throughput kapazit* capacité capacidad 能力 产能",
        excluded="storage floor dock docks doors",
    ),
    _number(
        "handling_hours",
        "handling handling_time 操作时长",
        HOURS,
        keywords="handling dwell processing umschlag*",
    ),
    _number(
        "docks",
        "doors dock_doors 月台数",
        positive=True,
        whole=True,
        keywords="docks doors bays tore quais",
    ),
    _number(
        "sort_m3_per_hour",
        "sort_rate sorting_rate 分拣能力",
        "m3/h m3/hour",
        positive=True,
        per="hour",
        keywords="sort sorter sorting throughput sortier*",
    ),
    _number(
        "opens",
        "",
        HOURS,
        high=24,
        keywords="open opens opening start starts from begin begins beginn* öffn* ab von "
        "ouverture début 开始",
        excluded="until till to end ends bis",
    ),
    _number(
        "closes",
        "",
        HOURS,
        high=24,
        keywords="close closes closing end ends finish until to ende* bis schließ* "
        "fermeture fin 结束",
    ),
    _number("cost_per_m3", "", MONEY, per="m3"),
    InputColumn("role", "text", keywords="role type kind function typ* art 类型"),
    _number(
        "cutoff",
        "",
        HOURS,
        high=24,
        keywords="cut cutoff collection collections pickup ready outbound acceptance "
        "annahme* abholung* 截单",
    ),
    _number(
        "due",
        "",
        HOURS,
        high=24,
        keywords="due inbound arrival arrive deadline delivery deliver eingang* ankunft* "
        "zustell* arrivée 到达",
        excluded="outbound start starts from opens",
    ),
)
_PRODUCTS = (
    replace(_PRODUCT, required=True, needs=""),
    _number("nights", "", positive=True, whole=True, high=limits.DAYS),
    _PROMISE,
    _number("late_per_m3_hour", "late_price late_penalty", MONEY, per="m3_hour"),
    _DENSITY,
)
_LINES = (
    *_ENDS,
    _KM,
    replace(_HOURS, aliases=f"{_DURATION} mean_hours"),
    _number(
        "hours_max",
        "max_hours longest_hours max_time 最长时长",
        HOURS,
        positive=True,
        stems=("max", "longest"),
    ),
    InputColumn("status", "status", "状态"),
    _number("fixed_cost", "daily_cost 固定成本", MONEY, per="day", stems=("cost",)),
    _number("setup_cost", "opening_cost 开通成本", MONEY),
    _number("min_volume_m3", "min_volume minimum_volume least_volume 最小货量", _M3, per="day"),
    InputColumn("modes", "modes", "allowed_modes vehicles 车型"),
    InputColumn("departures", "times"),
    _number("cost_per_m3", "", MONEY, per="m3"),
    _number("max_m3", "", _M3, per="day"),
)
_DEMAND = (
    *_ENDS,
    _PRODUCT,
    _number(
        "mean_m3",
        f"mean average mean_volume demand 平均货量 日均货量 {_VOLUME}",
        _M3,
        per="day",
        counted=True,
        stems=("",),
    ),
    _number("sd_m3", "sd std stdev std_dev standard_deviation 标准差", _M3, counted=True),
    _number("min_m3", "min minimum min_volume 最小货量", _M3, counted=True),
    _PROMISE,
    _number("ready_hour", "", HOURS, high=24),
    _DENSITY,
    _UNIT,
)
_DAYS = (
    replace(_DAY, required=True, hints=f"datetime {_each(f'{_SHIPPED} {_LEFT}', _WHEN)} 发货时间"),
    *_ENDS,
    _number(
        "volume_m3",
        _VOLUME,
        _M3,
        required=True,
        counted=True,
        stems=("", "weight", "grossweight", "numberof", "noof", "num", "n"),
        keywords="volume vol cube volumen qty quantity count units menge load loaded ladung*",
        excluded="capacity price cost charge rate id no factor fill utilisation percent pct",
    ),
    _PRODUCT,
    _WEIGHT,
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
    *_ENDS,
    replace(_HOURS, required=True),
    _DAY,
    InputColumn(
        "start",
        "stamp",
        hints=f"{_LEFT} {_each(_LEFT, _WHEN)} atd abfahrt 发车时间 出发时间",
        keywords=f"{_LEFT} dep departs leave leaves out atd etd std pickup picked "
        "abfahrt* ausfahrt* départ salida 发车 出发",
        extra=True,
    ),
    InputColumn(
        "end",
        "stamp",
        hints=f"{_ARRIVED} {_each(_ARRIVED, _WHEN)} ata ankunft 到达时间",
        keywords=f"{_ARRIVED} arr arrives delivered delivery in ata eta sta ankunft* "
        "einfahrt* arrivée llegada 到达",
        extra=True,
    ),
    InputColumn("end_day", "day", extra=True),
    _number("leave_hour", "", HOURS, needs=BACKTEST),
    replace(
        _MODE,
        required=False,
        aliases="vehicle vehicle_type truck_type 车型",
        hints="truck equipment",
        needs=BACKTEST,
    ),
    _number("volume_m3", f"{_VOLUME} load", _M3, counted=True, stems=("",), needs=BACKTEST),
    replace(_WEIGHT, stems=("", "load"), needs=BACKTEST),
    _number(
        "cost",
        "price trip_cost total_cost kosten 运费 成本",
        MONEY,
        keywords="cost price invoice invoiced amount charge charges spend paid kosten* "
        "preis* betrag* coût montant coste 运费 成本",
        excluded="per km mile fuel toll tolls vat tax centre center stelle* id no",
        needs=BACKTEST,
    ),
    *_YEAR_AND_MONTH,
    *_GEOGRAPHY,
)
_VEHICLES = (
    _MODE,
    _number(
        "capacity_m3",
        f"capacity 容积 {_VOLUME}",
        _M3,
        required=True,
        positive=True,
        keywords="capacity volume cube volumen* laderaum* capacité capacidad 容积",
        excluded="weight payload",
    ),
    _number(
        "cost_per_km",
        "cost_km rate price_per_km 每公里成本",
        MONEY,
        required=True,
        per="km",
        stems=("cost", "price"),
        keywords="cost price rate tariff kosten* preis* satz* coût tarif coste 成本",
        excluded="co2 fuel litres",
    ),
    _number(
        "payload_kg",
        "payload max_payload nutzlast 载重",
        KG,
        positive=True,
        keywords="payload weight nutzlast* zuladung* utile 载重",
        excluded="tare empty gross gvw kerb",
    ),
)
_FLEET = (_DC, _MODE, _number("trucks", "count number vehicles 车辆数", required=True, whole=True))
_RATES = (
    *_ENDS,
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
_ROUTES = (InputColumn("path", "path", "route stops 路径 路由", required=True), _PRODUCT)

SCHEMAS = {
    schema.name: schema
    for schema in (
        Schema("dcs", _DCS, ("dc",), limits.DCS, "depots 场地"),
        Schema(PRODUCTS, _PRODUCTS, ("product",), limits.PRODUCTS, "产品"),
        Schema("lines", _LINES, _PAIR, limits.PAIRS, "lanes 线路"),
        Schema("demand", _DEMAND, (*_PAIR, "product"), limits.PAIRS, "需求"),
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

_TRUCK = InputColumn("truck", "text", "truck_id vehicle_id trip trip_id plate lkw kennzeichen 车牌")
_FREIGHT = (
    *_ENDS,
    _PRODUCT,
    _number("volume_m3", _VOLUME, _M3, required=True, counted=True, stems=("",)),
    _WEIGHT,
    InputColumn("at", "dc", "at_dc current_dc current_location location dc standort 所在场地"),
    replace(_TRUCK, hints="vehicle on_truck"),
    InputColumn("released", "text", f"release {_each('release released', _WHEN)}"),
    InputColumn("due", "text", f"deadline due_by promised_by {_each('due', _WHEN)}"),
    InputColumn("ready", "text", "ready_at"),
    InputColumn("sorted", "text", "is_sorted"),
)
_TRUCKS = (
    replace(_TRUCK, required=True, hints="vehicle id"),
    *_ENDS,
    InputColumn(
        "left", "text", f"{_LEFT} {_each(_LEFT, _WHEN)} atd abfahrt 发车时间", required=True
    ),
    InputColumn("mode", "text", "vehicle_type truck_type type 车型"),
    InputColumn("arrives", "text", f"eta {_ARRIVED} {_each(f'{_ARRIVED} arrives', _WHEN)} ankunft"),
)
_EMPTY_TRUCKS = (
    InputColumn("dc", "dc", "home home_dc base", required=True),
    InputColumn("mode", "text", "vehicle_type truck_type type 车型", required=True),
    InputColumn("at", "dc", "at_dc free_at_dc"),
    InputColumn("free", "text", "free_from available available_from back"),
)
SNAPSHOT_SCHEMAS = {
    schema.name: schema
    for schema in (
        Schema("freight", _FREIGHT, (), limits.PAIRS, "shipments fracht 货物"),
        Schema("trucks", _TRUCKS, ("truck",), limits.TRUCKS_A_DAY, "lkw 车辆"),
        Schema("open_lines", _ENDS, _PAIR, limits.PAIRS, "new_lines"),
        Schema("empty_trucks", _EMPTY_TRUCKS, (), limits.TRUCKS_A_DAY),
    )
}

STATUSES = {
    "existing": "existing exists current 现有 已有",
    "candidate": "candidate new proposed 候选 新增",
}
TOTALS = {"total", "totals", "grandtotal", "sum", "summe", "gesamt", "toplam", "合计", "总计"}
