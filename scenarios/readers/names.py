"""What people call their columns. Patterns match a name as `plain` spells it, and earlier ones win."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from scenarios.readers.questions import ask_which, lacks, the_only
from scenarios.readers.table import Table

_THING = "node|station|sensor|mote|device|site|logger|location|capteur|estacion"
NODE = (
    f"(?:{_THING})s?(?:id|code|no|nr|number)|numersta|stationsid",
    _THING,
    "id|numero|code|label|(?:mac|dev|short)?(?:addr|address)|mac|eui|serial(?:no|number)?|.*dev(?:eui|iceid)",
)
DEVICE = (".*eui|.*device(?:id|name)?|mac.*|serial.*",)
LEASED_ADDRESS = ("(?:dev|short)addr(?:ess)?",)
"""A network gives a device a new one each time that it joins."""
NODE_NAME = (f"(?:{_THING})?name|nom",)
TIME = (
    "(?:datetime|timestamp|time|date|datum|zeit|zeitstempel|fecha|horodatage)(?:utc|gmt|local|s|ms)?",
    "unix(?:time)?|epoch|ts|t|(?:time)?step|sample|frame|seconds|elapsed|minutes?|hours?|day|week|month|year",
)
CALENDAR = ("year|yyyy|yy|yr", "month|mm|mo", "day|dd|dy", "hour|hh|hr", "minute|min|mi|mm", "second|sec|ss")
DAY_OF_YEAR = ("doy|dayofyear|julian(?:day)?|jday|day",)
HOUR = ("hour|hr|hh|hhmm|time|heure|hora|stunde",)
COUNTER = ("|index|row|record|no|nr|n|id|unnamed0",)
RECORD_NUMBER = (
    "(?:entry|record|rec|row|scan|packet|frame|msg|message|sample|seq|sequence|line|obs|log)?"
    "(?:id|no|nr|num|number|index|idx|count|counter|cnt)?|fcnt|epoch|uptime|millis",
)
FLAG = (
    r"(?:.*[-_ .])?(?:q|qc|qa|qn|quality|status|state|valid|error)\d*(?:[-_ .].*)?|.*flags?\d*(?:[-_ .].*)?"
)
"""Unlike the others, it matches a name as it is written."""
SURE_FLAG = r"(?:.*[-_ .])?(?:qc|qa|quality|status|flags?)\d*(?:[-_ .].*)?"
"""Those of them that nobody would call a place or a sensor."""
MOST_CODES = 16
"""Of a flag."""
VALUE = ("value|reading|measurement|val",)
UNIT = (
    r"[°º] ?[CF]?|deg ?[CF]?|% ?(?:RH)?|[hk]?Pa|m?bar|m[VA]|k?Wh|dBm?|m/s|km/h|mm|pp[mb]|lu?x|.?[gW]/m[23²³]"
)
"""Those that nobody would take for a sensor's name, as they are written."""
QUANTITY = ("variable|parameter|quantity|metric|measure|element|field",)
LATITUDE = ("(?:gps)?(?:lat|latitude|latitud|breite|breitengrad)(?:deg|degrees|dd|dms|n)?",)
LONGITUDE = ("(?:gps)?(?:lon|lng|long|longitude|longitud|lange|langengrad)(?:deg|degrees|dd|dms|e)?",)
PLACE = LATITUDE + LONGITUDE + ("altitude|alt|elevation",)
LOOSE_LATITUDE = (".*(?:latitude|breite).*|.+lat",)
LOOSE_LONGITUDE = (".*(?:longitude|lae?nge).*|.+(?:lon|lng|long)",)
X, Y, Z = (
    (f"(?:pos|coord|utm)?{axis}(?:k?m|ft|pos|coord|coordinate)?|{word}(?:k?m|ft)?",)
    for axis, word in (("x", "east(?:ing)?"), ("y", "north(?:ing)?"), ("z", "altitude|alt|elevation|height"))
)
SOURCE = ("(?:source|src|from|sender|tx|origin|start)(?:node)?(?:id)?|(?:node|id|station|sensor)[1a]|u|i",)
TARGET = (
    "(?:target|dst|dest|destination|to|receiver|rx|end)(?:node)?(?:id)?|(?:node|id|station|sensor)[2b]|v|j",
)
WEIGHT = ("weight|w|similarity|strength",)
RATIO = ("(?:delivery)?(?:ratio|rate|probability)|prr|pdr|delivery|success|p",)
DISTANCE = (
    "(?:dist(?!r)|length|entfernung).*|.*distance|cost(?:k?m|matrix)?|km.*|(?:kilo)?met(?:re|er)s|miles",
)
NOT_WEIGHT = ("(?:loss|rssi|lqi|etx)(?:rate|ratio|dbm)?",)


@lru_cache(4096)
def plain(name: str) -> str:
    """Lower-case letters and digits alone, without accents or a bracketed unit."""
    letters = unicodedata.normalize("NFKD", re.sub(r"\(.*?\)|\[.*?\]", "", name)).casefold()
    return re.sub(r"[\W_]", "", letters)


def unit_in(name: str) -> str:
    found = re.search(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]$", name)
    return found[1] if found else ""


def columns_named(table: Table, patterns: Iterable[str]) -> list[int]:
    """The columns whose names match, best first."""
    spelled = [plain(name) for name in table.names]
    compiled = map(re.compile, patterns)
    found = (column for pattern in compiled for column, name in enumerate(spelled) if pattern.fullmatch(name))
    return list(dict.fromkeys(found))


def find_columns(table: Table, name: str) -> list[int]:
    """The columns that the user may mean by `name`: a heading, `column 3`, or without a header just 3."""
    if name in table.names:
        return [column for column, own in enumerate(table.names) if own == name]
    if number := re.fullmatch(r"column (\d+)" if table.names else r"(?:column )?(\d+)", name):
        found = [column for column, own in enumerate(table.numbers.tolist()) if own == int(number[1])]
        # In release 0.2 a bare number passed over empty and ignored columns, so it may mean either.
        is_bare = name.isdecimal() and 1 <= int(name) <= table.width
        return sorted({*found, int(name) - 1}) if is_bare else found
    return columns_named(table, [re.escape(plain(name))]) if plain(name) else []


def require_column(table: Table, name: str, key: str, offered: Iterable[int] | None = None) -> int:
    """The one column that the setting `key` names. A nested one, such as `object.t`, also goes by its end."""
    nested = (column for column, own in enumerate(table.names) if own.endswith(f".{name}"))
    if found := find_columns(table, name) or ([*nested] if name[:1].isalpha() else []):
        return the_only(table.source, f"be {name!r}", key, table.labelled(found))
    options = list(table.labelled(range(table.width) if offered is None else offered))
    if key == "value_column":
        raise lacks(table.source, f"has no column {name!r}", key, options)
    raise ask_which(table.source, f"has no column {name!r}, only", key, options)
