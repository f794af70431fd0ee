"""What people call their columns. Patterns match a name as `plain` spells it, and earlier ones win."""

import re
import unicodedata
from collections.abc import Iterable

from scenarios.messages import data_flag
from scenarios.readers.source import listing
from scenarios.readers.table import Table

_THING = "node|station|sensor|mote|device|site|logger|location|capteur|estacion"
NODE = (
    f"(?:{_THING})s?(?:id|code|no|nr|number)|numersta|stationsid",
    _THING,
    "id|numero|code|label|(?:mac|dev|short)?(?:addr|address)|mac|(?:dev)?eui|serial(?:no|number)?",
)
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
QUANTITY = ("variable|parameter|quantity|metric|measure|element|field",)
LATITUDE = ("(?:gps)?(?:lat|latitude|latitud|breite|breitengrad)(?:deg|degrees|dd|dms|n)?",)
LONGITUDE = ("(?:gps)?(?:lon|lng|long|longitude|longitud|lange|langengrad)(?:deg|degrees|dd|dms|e)?",)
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


def find_column(table: Table, name: str) -> int | None:
    """The column that the user means by `name`; without a header, by its number from 1."""
    if not table.names:
        return int(name) - 1 if name.isdecimal() and 1 <= int(name) <= table.width else None
    if name in table.names:
        return table.names.index(name)
    found = columns_named(table, [re.escape(plain(name))]) if plain(name) else []
    return found[0] if len(found) == 1 else None


def require_column(table: Table, name: str, key: str) -> int:
    column = find_column(table, name)
    if column is None:
        raise table.source.error(f"has no column {name!r}", choice(table, key, range(table.width)))
    return column


def choice(table: Table, key: str, columns: Iterable[int]) -> str:
    """The sentence that asks the user to pick one of `columns` for the setting `key`."""
    options = listing((table.name(column) or column + 1 for column in columns), 30)
    return f"Choose among {options} with {data_flag(key, 'NAME')}"
