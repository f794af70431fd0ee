"""A user's graph, as an edge list, an adjacency matrix or GraphML, read exactly as written."""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from predictors.arrays import Floats, Ints
from scenarios.readers import names
from scenarios.readers.formats.arrays import ID_NAMES, Variables, find_ids, find_labels, find_vector, matrices
from scenarios.readers.formats.files import open_file
from scenarios.readers.formats.parts import choose_part, named
from scenarios.readers.formats.text import clean, decode
from scenarios.readers.header import SUMMARY, split_header
from scenarios.readers.ids import locate
from scenarios.readers.numbers import NUMBER_LIKE, PLAIN, holds_numbers, read_numbers
from scenarios.readers.source import Source, listing
from scenarios.readers.table import ABSENT, Table, factorize, matches

FAMILIAR = names.SOURCE + names.TARGET + names.WEIGHT + names.RATIO + names.DISTANCE
TITLE_ROWS = 20


@dataclass(frozen=True)
class Edges:
    """Directed entries, which may repeat or loop. Their ends number the file's own nodes."""

    size: int
    ids: list[str] | None
    """None for a matrix without labels."""
    sources: Ints
    targets: Ints
    values: Floats
    meaning: str | None = None
    """Either "weights" or "distances", if the file says which."""


def read_edges(source: Source, node_ids: Sequence[str], ratios: bool = False) -> Edges:
    """The entries of the file. Their values are weights, or with `ratios` shares from 0 to 1."""
    file = open_file(source)
    if file.form == "text":  # NetworkX ends each line with a dict
        pattern = rb"(?m) \{(?:.*'weight': (?:np\.\w+\()?([^,})]+))?.*\}(?=\r?$)"
        data, weights = re.subn(pattern, _weight_cell, file.data)
        file = file._replace(data=data)
    if file.form == "graphml":
        edges = _from_graphml(source, file.data, "ratio" if ratios else "weight")
    elif isinstance(content := file.content("edges"), Table):
        edges = _from_grid(content, node_ids, ratios) or _from_list(
            split_header(content, FAMILIAR, ids=set(node_ids)), node_ids, ratios
        )
        return replace(edges, meaning="weights") if file.form == "text" and weights else edges
    else:
        edges = _from_variables(source, content)
    wrong = ~np.isfinite(edges.values) | (edges.values < 0) | (ratios & (edges.values > 1))
    if wrong.any():
        at = wrong.argmax()
        ends = [edges.ids[end] if edges.ids else end for end in (edges.sources[at], edges.targets[at])]
        complaint, cure = _complaint(ratios)
        raise source.error(f"{edges.values[at]} {complaint}", cure, place=f"link {listing(ends)}")
    return edges


def _weight_cell(attributes: re.Match[bytes]) -> bytes:
    return b" " + (attributes[1] or b"1")


def _complaint(ratios: bool) -> tuple[str, str]:
    if ratios:
        return "is no delivery ratio", "Write a share from 0 to 1, or a percentage with %"
    return "is no weight", "Write a number from 0 up: the larger, the more alike the nodes"


def _from_variables(source: Source, variables: Variables) -> Edges:
    arrays = matrices(variables)

    def fits(name: str) -> bool:
        """A degree matrix has no links, and a Laplacian has negative ones."""
        if arrays[name].shape[0] != arrays[name].shape[1]:
            return False
        entries = sparse.coo_array(arrays[name].astype(float))
        links = entries.data[entries.row != entries.col]
        return bool(len(links) and (links > 0).all())

    name = choose_part(source, "edges", arrays, fits, "variable", "a|w|adj.*|weights?")
    matrix = arrays[name]
    # Two or three links are square too, but need not be as many as the ids, nor have an even diagonal.
    ids = find_labels(variables, ID_NAMES)
    is_list = ids and matrix.shape[0] < 4 and (len(ids) != matrix.shape[0] or np.ptp(matrix.diagonal() + 0.0))
    if matrix.shape[0] == matrix.shape[1] and not is_list:
        edges = _from_matrix(matrix, find_ids(source, variables, matrix.shape[0]))
        by_name = {"distances": f"d|{names.DISTANCE[0]}", "weights": "w|weights?|sim.*"}
        return replace(edges, meaning=next((kind for kind in by_name if named([name], by_name[kind])), None))
    weights = find_vector(variables, "(?:edge_?)?weights?")
    meaning = "weights" if weights is not None else None
    weights = find_vector(variables, "edge_?attrs?") if weights is None else weights
    # Two rows of three whole numbers are the ends of three links.
    if isinstance(matrix, np.ndarray) and matrix.shape[1] == 3 and (len(matrix) != 2 or (matrix % 1).any()):
        matrix, weights, meaning = matrix[:, :2], matrix[:, 2], None
    if 2 not in matrix.shape or not isinstance(matrix, np.ndarray) or (matrix % 1).any():
        raise source.error(
            f"{name!r} has the shape {arrays[name].shape}",
            "Name a square matrix, or pairs of nodes, with data.edges_sheet",
        )
    pairs = (matrix if matrix.shape[1] == 2 else matrix.T).astype(np.int64)
    values = (
        weights.astype(float) if weights is not None and len(weights) == len(pairs) else np.ones(len(pairs))
    )
    numbers, ends = np.unique(pairs, return_inverse=True)
    ids = _ids_of([str(number) for number in numbers.tolist()], ids or ())
    return Edges(len(ids), ids, ends.ravel()[::2], ends.ravel()[1::2], values, meaning)


def _ids_of(ends: list[str], ids: Sequence[str]) -> list[str]:
    """Ends that are no ids, but numbers from 0, are places among the file's own ids."""
    are_places = not set(ends) <= set(ids) and all(end.isdecimal() and int(end) < len(ids) for end in ends)
    return [ids[int(end)] for end in ends] if are_places else ends


def _from_matrix(matrix: Any, ids: list[str] | None) -> Edges:
    entries = sparse.coo_array(matrix.astype(float))
    return Edges(
        matrix.shape[0], ids, entries.row.astype(np.int64), entries.col.astype(np.int64), entries.data
    )


def _from_graphml(source: Source, data: bytes, attribute: str) -> Edges:
    import networkx as nx

    with source.decoding("GraphML"):
        declares_encoding = b"encoding" in data[:100] and b"utf-8" not in data[:100].lower()
        text = None if declares_encoding else decode(source, data).lstrip("\ufeff \r\n")
        graph = nx.read_graphml(io.BytesIO(data)) if text is None else nx.parse_graphml(text)
        number = {node: place for place, node in enumerate(graph)}
        keys = {key.lower() for *_, attributes in graph.edges(data=True) for key in attributes}
        lengths = (
            named(sorted(keys), names.DISTANCE[0]) if attribute == "weight" and attribute not in keys else []
        )
        attribute, meaning = (lengths[0], "distances") if lengths else (attribute, "weights")
        source.note_left_out(sorted(keys - {attribute, "id"}), "which are other attributes of the edges")
        default = graph.graph.get("edge_default", {}).get(attribute, 1.0 if attribute == "weight" else np.nan)
        entries = [
            (
                number[u],
                number[v],
                float({key.lower(): value for key, value in own.items()}.get(attribute, default)),
            )
            for u, v, own in graph.to_directed(as_view=True).edges(data=True)
        ]
    # Gephi, yEd and igraph number their nodes and keep the user's names in an attribute.
    ids = [str(node) for node in graph]
    for key in ("name", "label"):
        labels = [str(label) for _, label in graph.nodes(data=key) if label is not None]
        if len(set(labels)) == len(ids) and all(node == f"n{place}" for place, node in enumerate(ids)):
            ids = labels
    sources, targets, values = np.array(entries, float).reshape(-1, 3).T
    return Edges(
        len(ids),
        [clean(name).strip() for name in ids],
        sources.astype(int),
        targets.astype(int),
        values,
        meaning,
    )


def _values(table: Table, ratios: bool, blank: float = np.nan) -> Floats:
    values = read_numbers(table)
    in_percent = table.matching(".*%")
    if table.width == 1 and re.search("%|percent|pct", table.name(0), re.IGNORECASE):
        in_percent[:] = True
    values = np.where(np.isnan(values), blank, np.where(in_percent, values / 100, values))
    table.refuse(~(values >= 0) | (ratios & (values > 1)), *_complaint(ratios))
    return values


def _from_grid(table: Table, node_ids: Sequence[str], ratios: bool) -> Edges | None:
    """The table as an adjacency matrix, if it is one."""
    if not 1 < table.height <= table.width + TITLE_ROWS or _is_list(table, node_ids):
        return None
    for top in range(min(table.height - 1, TITLE_ROWS)):
        rest = table.rows(slice(top, None))
        rest = rest.columns(np.flatnonzero(rest.filled().any(axis=0)))
        header, body = rest.row(0), rest.rows(slice(1, None))
        if rest.grid[0, -1] == ABSENT and header[-2:] != ["", ""]:  # R and spaces leave the corner out
            header = ["", *header[:-1]]
        for side in (0, rest.width - 1):
            is_corner = header[side] not in node_ids and not re.fullmatch(PLAIN, header[side])
            if is_corner and (edges := _from_labelled(body, header, side, ratios)):
                return edges
        known = len(set(header)) == rest.width and (locate(header, node_ids) >= 0).mean() > 0.5
        if body.height == rest.width and known and _is_square_of_numbers(body, node_ids):
            return _from_matrix(_values(body, ratios, blank=0), header)
        if not top and rest.height == rest.width and _is_square_of_numbers(rest, node_ids):
            return _from_matrix(_values(rest, ratios, blank=0), None)
    return None


def _is_list(table: Table, node_ids: Sequence[str]) -> bool:
    """Whether there are more rows than a matrix would have, and each starts with two ids."""
    if table.width != 3 or table.height <= table.width:
        return False
    return bool((locate(table.columns([0, 1]).flat().to_pylist(), node_ids) >= 0).all())


def _from_labelled(body: Table, header: list[str], side: int, ratios: bool) -> Edges | None:
    """The matrix whose rows are labelled in the column `side` as its columns are in `header`."""
    heads = {name: column for column, name in enumerate(header) if name and column != side}
    labels = body.column(side).to_pylist()
    found = locate(labels, list(heads))
    rows = np.flatnonzero(found >= 0)
    if len(rows) < max(2, len(heads) / 2) or len(set(found[rows])) < len(rows):
        return None
    columns = np.array(list(heads.values()))[found[rows]]
    numbers = body.matching(NUMBER_LIKE)
    unmatched = [labels[row] for row in np.flatnonzero((found < 0) & numbers[:, columns].any(axis=1))]
    unmatched += [header[c] for c in np.flatnonzero(numbers.any(axis=0)) if c != side and c not in columns]
    if unmatched := [name for name in unmatched if not re.fullmatch(SUMMARY, name, re.IGNORECASE)]:
        raise body.source.error(
            f"{listing(unmatched)} must each head one row and one column of the matrix", "Correct the ids"
        )
    matrix = replace(body, names=tuple(header)).rows(rows).columns(columns)
    return _from_matrix(_values(matrix, ratios, blank=0), [labels[row] for row in rows])


def _is_square_of_numbers(table: Table, node_ids: Sequence[str]) -> bool:
    """Three edges with weights are also three rows of three numbers; their ends are ids, and differ."""
    if not table.matching(f"|-|na|nan|{NUMBER_LIKE}").all():
        return False
    if table.width < 2 or (table.width < 4 and table.width != len(node_ids)):
        return False
    diagonal = table.cells.take(table.grid.diagonal())
    sources, targets = (table.column(column).to_pylist() for column in (0, 1))
    loops = any(source == target for source, target in zip(sources, targets, strict=True))
    return bool(loops or matches(diagonal, "|0").all() or (locate(sources + targets, node_ids) < 0).any())


def _from_list(table: Table, node_ids: Sequence[str], ratios: bool) -> Edges:
    ends = names.columns_named(table, names.SOURCE)[:1] + names.columns_named(table, names.TARGET)[:1]
    if len(ends) < 2:
        unnamed_index = table.width > 2 and bool(table.names) and not table.name(0)
        ends = [unnamed_index + 0, unnamed_index + 1]
        if table.width < 2:
            raise table.source.error(
                "has one column", "An edge list needs source and target, and perhaps weight"
            )
        first = table.row(0)
        if (
            not table.names
            and table.height > 1
            and (locate(first[:2], node_ids) < 0).all()
            and first[0][:1].isalpha()
        ):
            table.source.note(f"took {listing(first)} as the header.")
            table = replace(table.rows(slice(1, None)), names=tuple(first))
    pairs = table.columns(ends)
    pairs.refuse(~pairs.filled(), "is no node id", "Give both ends of the link")
    codes, ids = factorize(pairs.flat())
    column, meaning = _find_value_column(table, ends, ratios)
    values = np.ones(table.height) if column is None else _values(table.columns([column]), ratios)[:, 0]
    numeric = np.flatnonzero(holds_numbers(table)[0]).tolist()
    unused = [table.label(other) for other in numeric if other not in (*ends, column)]
    table.source.note_left_out(
        unused, "so every link has weight 1" if column is None else "beside the links' values"
    )
    return Edges(len(ids), ids.to_pylist(), codes[::2], codes[1::2], values, meaning)


def _find_value_column(table: Table, ends: list[int], ratios: bool) -> tuple[int | None, str | None]:
    """The column of the links' values, and what its heading says that they are."""
    weights = names.columns_named(table, names.RATIO + names.WEIGHT if ratios else names.WEIGHT)
    distances = names.columns_named(table, names.DISTANCE)
    if distances and not ratios and (not weights or table.source.settings.edge_values == "distances"):
        return distances[0], "distances"
    if weights:
        return weights[0], "weights"
    # A loss grows as a link gets worse: read as a weight, it would turn the graph inside out.
    unfit = ends + names.columns_named(table, names.NOT_WEIGHT + names.DISTANCE + names.COUNTER)
    fit = [column for column in np.flatnonzero(holds_numbers(table)[0]).tolist() if column not in unfit]
    if len(fit) == 1:
        table.source.note(f"took the links' values from {table.label(fit[0])!r}.")
        return int(fit[0]), None
    if ratios:
        raise table.source.error("has no column of delivery ratios", "Head the columns source, target, ratio")
    if table.source.settings.edge_values == "distances":
        raise table.source.error("does not show which column holds the distances", "Head it distance")
    return None, "weights"
