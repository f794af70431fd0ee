"""The `[data]` table of a scenario."""

from pathlib import PurePath
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from predictors import InputError
from scenarios.section import Section


def _as_text(value: object) -> object:
    """On the command line `7` arrives as a number even where a name is meant."""
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


IN_MEMORY = "(given in memory)"
"""Stands for `data.readings` in a summary, so that running it again cannot silently take other data."""
READING_KEYS = frozenset({
    "time_column", "node_column", "value_column", "ignore", "missing", "day_first", "timezone",
    "interval", "duplicates", "encoding", "decimal", "sheet", "transpose", "quantity", "date_format",
    "bad_rows", "ids_from",
})  # fmt: skip
"""The keys that say how to read a file of readings."""
_TABLE_KEYS = {"encoding", "decimal"}
"""Those of them that also serve a file of nodes or edges."""
NETWORK_KEYS = {
    "nodes": {"coordinates", "coordinate_columns", "nodes_sheet"},
    "edges": {"edge_values", "edges_sheet"},
}
"""The keys that say how to read the file of nodes, and that of edges."""
_DATA_SET_KEYS = {
    "field": {"size", "spacing_m", "topology", "steps", "change_at"},
    "intel-lab": {"steps", "change_at"},
    "beijing": {"quantity"},
}

Text = Annotated[str, BeforeValidator(_as_text)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(_as_list)]


class DataSettings(Section):
    """Where the readings come from, and how to read them."""

    dataset: Text | None = None
    """A built-in data set: `field`, `intel-lab`, `molene`, `molene-raw`, `noaa`, `dog`, `epidemic`,
    `cook-farm` or `beijing`. With neither this nor `readings`, it is `field`."""
    size: int = Field(default=100, ge=1)
    """Number of nodes in `field`."""
    spacing_m: float = Field(default=30.0, gt=0, le=1e6)
    """Side of the square that each node of `field` has to itself. The weather is stretched with it."""
    topology: Literal["sensor", "grid", "ring", "community"] | None = None
    """A graph family that gives `field` its positions and its graph: `sensor`, `grid`, `ring` or `community`.
    By default the nodes lie at random, and `[graph]` joins them."""
    steps: int = Field(default=480, ge=2)
    """Number of hourly steps in `field` and `intel-lab`."""
    change_at: float | None = Field(default=None, gt=0, lt=1)
    """Share of the steps after which `field` and `intel-lab` change their dynamics, to test adaptation."""
    readings: Text | Annotated[tuple[Text, ...], Field(min_length=1)] | None = None
    """File of readings: wide (a column per node) or long (a row per time and node). A folder, a pattern such
    as `logs/*.csv`, or a list names several, which are joined by time and id."""
    nodes: Text | None = None
    """File of node ids with `lat`, `lon` or `x`, `y` and perhaps `z`; or a folder or a pattern of them.
    It replaces a data set's layout."""
    edges: Text | None = None
    """File with the graph: an edge list, an adjacency matrix or GraphML. It replaces a data set's graph."""
    split: tuple[float, float, float] = (0.35, 0.15, 0.5)
    """Shares of the steps for training, validation and testing. They sum to 1; validation may be 0."""
    time_column: Texts = ()
    """Column of time stamps, or a list of columns that make one, such as date and hour.
    By default it is found by its name or its contents."""
    node_column: Text | Annotated[tuple[Text, ...], Field(min_length=1)] | None = None
    """Column of node ids in long readings, or a list of columns that make one, such as site and depth.
    By default it is found by its name or its contents."""
    ids_from: Literal["columns", "files"] | None = None
    """Where several files have the same headings: whether the `columns` are the nodes, or each of the `files`
    is one, named after it. `columns` also keeps columns that look like different quantities as nodes.
    Needed only if a message asks."""
    value_column: Text | None = None
    """Column to forecast, where long readings hold several quantities."""
    quantity: Text | None = None
    """Quantity or depth to forecast, where a column names each row's. In a (time, node, quantity) array, its
    name or its number from 1. For `beijing`, the pollutant."""
    ignore: Texts = ()
    """Nodes or columns of the readings to leave out, such as a logger's battery voltage."""
    missing: Texts = ()
    """Marks of a missing reading, such as `-999`, besides empty cells and the usual `NA`, `NaN` or `mq`."""
    day_first: bool | None = None
    """Whether `01/02/2024` is 1 February. Needed only where the file does not show it."""
    date_format: Text | None = None
    """How dates are written, without the time of day, such as `%y.%m.%d`. Needed only if a message asks."""
    bad_rows: Literal["error", "skip"] = "error"
    """What to do with a row whose time stamp or id is unusable, or that has the wrong number of cells."""
    timezone: Text | None = None
    """Zone of the time stamps, such as `Europe/Paris`, so that clock changes are undone."""
    interval: Text | None = None
    """Time between steps, such as `10min` or `1h`; a bare number is seconds.
    By default it is found from the time stamps."""
    duplicates: Literal["error", "mean", "first", "last"] = "error"
    """What to do with different readings of one node in one step."""
    encoding: Text | None = None
    """Encoding of text files that are not Unicode, such as `cp1250`. By default, Windows-1252."""
    decimal: Literal[".", ","] | None = None
    """Decimal mark in text files. Needed only where all numbers look like `1,234`."""
    sheet: Text | None = None
    """Sheet of a workbook, or variable of a JSON or array file, that holds the readings."""
    nodes_sheet: Text | None = None
    """The same, for the positions."""
    edges_sheet: Text | None = None
    """The same, for the graph."""
    coordinates: Literal["degrees", "metres"] | None = None
    """What the positions are. Needed only where the headings and the numbers leave it open."""
    coordinate_columns: Texts = ()
    """Columns of the positions: latitude and longitude, or x, y and perhaps z. By default, by their names."""
    edge_values: Literal["weights", "distances"] | None = None
    """What the numbers in `edges` are: a weight is larger for nodes that are more alike, a distance
    smaller."""
    transpose: bool = False
    """Whether the readings have a row per node and a column per time."""
    unit: Text | None = None
    """Unit of the readings, such as `°C`, for tables and plots."""

    @property
    def reading_places(self) -> tuple[str, ...]:
        """The files, folders and patterns of the readings."""
        return (self.readings,) if isinstance(self.readings, str) else self.readings or ()

    @property
    def node_columns(self) -> tuple[str, ...]:
        return (self.node_column,) if isinstance(self.node_column, str) else self.node_column or ()

    @property
    def were_in_memory(self) -> bool:
        """Whether the readings were given in Python. Loading puts a folder before the mark, as for a file."""
        return [PurePath(place).name for place in self.reading_places] == [IN_MEMORY]

    @property
    def source_name(self) -> str:
        """For messages."""
        first, *others = self.reading_places or (self.dataset or "field",)
        return first + (f" and {len(others):,} more" if others else "")

    def sheet_for(self, role: str) -> tuple[str, str | None]:
        """The key that names the part of a file with the readings, the nodes or the edges, and its value."""
        key = "sheet" if role == "readings" else f"{role}_sheet"
        return key, getattr(self, key)

    @property
    def idle_keys(self) -> list[str]:
        """The keys that have no effect on this source of readings."""
        used = set(READING_KEYS)
        if self.readings is None:
            used = {"ignore", *_DATA_SET_KEYS.get(self.dataset or "field", ())}
            used |= _TABLE_KEYS if self.nodes or self.edges else set()
        used.update(
            *(keys for file, keys in NETWORK_KEYS.items() if getattr(self, file) or self.were_in_memory)
        )
        return sorted(READING_KEYS.union(*_DATA_SET_KEYS.values(), *NETWORK_KEYS.values()) - used)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.dataset is not None and self.readings is not None:
            raise InputError("data.dataset and data.readings are both given", "keep one of them")
        if len(self.coordinate_columns) not in (0, 2, 3):
            raise InputError("data.coordinate_columns takes two or three names", 'write it as ["lat","lon"]')
        train, validate, test = self.split
        if train <= 0 or validate < 0 or test <= 0 or abs(sum(self.split) - 1) > 1e-6:
            raise InputError(
                "data.split takes three shares (train, validate, test) that sum to 1, of which only validate "
                "may be 0",
                "write it as [0.35,0.15,0.5]",
            )
        return self
