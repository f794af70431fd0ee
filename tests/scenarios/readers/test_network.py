import io
import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.io import savemat

from predictors.errors import InputError
from scenarios.data import read_link_table
from scenarios.readers.network.nodes import parse_degrees

IDS = ["007", "7", "NA", "x"]
READINGS = "t,007,7,NA,x\n0,1,2,3,4\n1,5,6,7,9\n"
UNNAMED = "1.5 2 3 4\n5 6 7 9\n"
PLACES = pd.DataFrame({"id": IDS, "x": [0, 1.5, 3, 4], "y": [10, 11, 12, 13.5]})
WEIGHTS = np.array([[0, 0.5, 0, 0], [0.5, 0, 2, 0], [0, 2, 0, 1], [0, 0, 1, 0]])
MATRIX = pd.DataFrame(WEIGHTS, IDS, IDS)
TURNED = MATRIX.iloc[[2, 0, 3, 1], ::-1]
GRAPH = nx.from_pandas_adjacency(MATRIX.iloc[::-1, ::-1])


def saved(write, *values, **named):
    file = io.BytesIO()
    write(file, *values, **named)
    return file.getvalue()


def graphml(graph):
    return "\n".join(nx.generate_graphml(graph))


@pytest.mark.parametrize(
    "nodes",
    [
        PLACES[::-1].to_csv(index=False),
        PLACES[::-1].to_csv(sep=";", decimal=",").upper().replace("\n3;X", "\n3;x"),
        PLACES[::-1].to_csv(sep=" ", header=False, index=False),
        "Survey,2024\n" + PLACES[["y", "id", "x"]].to_csv(index=False),
        PLACES.rename(columns={"id": "name"}).assign(id=range(4))[::-1].to_csv(index=False),
        PLACES.set_axis(["Sensor", "Easting (m)", "Northing (m)"], axis=1).to_csv(index=False),
        pd.concat([PLACES, PLACES]).to_csv(index=False) + "spare,9,9\nunplaced,,\n",
        PLACES[["x", "y"]].to_csv(index=False),
        saved(PLACES[::-1].to_parquet),
        saved(np.save, PLACES[["x", "y"]].to_numpy()),
    ],
    ids=range(10),
)
def test_positions_are_joined_by_id(load, nodes):
    data = load(READINGS, nodes=nodes)
    assert_array_equal(data.positions, PLACES[["x", "y"]])
    assert not data.geographic


@pytest.mark.parametrize(
    ("text", "degrees"),
    [
        ("-3.5", -3.5),
        ("3,5 w", -3.5),
        ("3°30'W", -3.5),
        ("W 3 30 00", -3.5),
        ("3° 30.0′ E", 3.5),
        ("-0°30'36\"", -0.51),
        ("3:30:36.0", 3.51),
        ("3°30'36''E", 3.51),
        ("330", 330),
        ("3.5N", None),
        ("3°75'", None),
        ("-3.5W", None),
        ("west", None),
    ],
)
def test_longitudes(text, degrees):
    assert parse_degrees(text, "EW") == pytest.approx(degrees)


def test_latitude_and_longitude_win_over_a_projection(load):
    nodes = "id,x,y,Longitude,Latitude\n007,1,1,3°30'W,48°15'N\n7,1,1,356.5,48.25\nNA,1,1,2,-1\nx,1,1,0,0\n"
    data = load(READINGS, nodes=nodes)
    assert data.geographic
    assert data.positions.tolist() == [[48.25, -3.5], [48.25, -3.5], [-1, 2], [0, 0]]
    assert "Sharing a position: '007', '7'." in data.notes


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ("id,x,y\n007,0,0\n7,1,1\nNA,2,2\n", """no position for 'x'.*data.ignore=\\["x"\\]"""),
        ("id,x,y\n07,0,0\n7,1,1\nNA,2,2\nx,3,3\n", "'007' is not '07'"),
        ("id,x,y\n1,0,0\n2,1,1\n3,2,2\n4,3,3\n", "Its ids are '1', '2'"),
        (PLACES.to_csv(index=False) + "7,8,8\n", "line 6.*another place"),
        ("id,lat,lon\n007,148,3\n", "line 2, column 'lat': '148' is no latitude"),
        ("id,height\n007,1\n7,2\n", "no coordinates"),
        ("x,y\n0,0\n1,1\n", "has 2 nodes and the readings have 4"),
    ],
)
def test_wrong_nodes_are_named(load, nodes, message):
    with pytest.raises(InputError, match=f"nodes.csv.*{message}"):
        load(READINGS, nodes=nodes)


def test_readings_without_ids_take_those_of_the_nodes(load):
    data = load(UNNAMED, nodes=PLACES.to_csv(index=False), edges=TURNED.to_csv())
    assert data.node_ids == IDS
    assert_array_equal(data.adjacency.toarray(), WEIGHTS)


@pytest.mark.parametrize("first", [0, 1])
def test_an_edge_list_numbers_unnamed_nodes_from_0_or_1(load, first):
    edges = "".join(f"{u + first} {v + first} {WEIGHTS[u, v]}\n" for u, v in [(3, 2), (0, 1), (2, 1)])
    assert_array_equal(load(UNNAMED, edges=edges).adjacency.toarray(), WEIGHTS)


GRAPHS = {
    "list": "source,target,weight\n007,7,0.5\nNA,7,2\nNA,x,1\n",
    "list without header": "007 7 0.5\nNA 7 2\nNA x 1\n",
    "list with comments": "# A graph\n# FromNodeId\tToNodeId\tWeight\n007\t7\t0.5\nNA\t7\t2\nNA\tx\t1\n",
    "list with odd names": "von;nach;Gewicht\n007;7;0,5\nNA;7;2\nNA;x;1\n",
    "list by pandas": nx.to_pandas_edgelist(GRAPH).assign(distance=9).to_csv(),
    "list by networkx": "\n".join(nx.generate_edgelist(GRAPH)),
    "directed list with loops": "from,to,w\n007,7,0.5\n7,007,0.1\nNA,7,2\nx,NA,1\nx,x,5\n007,x,0\n",
    "matrix": TURNED.to_csv(),
    "matrix with a title": "Links\n" + TURNED.rename_axis("id").to_csv() + "Total,1,3,2.5,0.5\n",
    "matrix with spaces": TURNED.to_string(),
    "matrix with blanks": MATRIX.where(np.triu(WEIGHTS) > 0).to_csv(),
    "matrix with header alone": MATRIX.iloc[::-1, ::-1].to_csv(index=False),
    "bare matrix": saved(np.savetxt, WEIGHTS + np.eye(4)),
    "xlsx": saved(TURNED.to_excel),
    "parquet": saved(TURNED.to_parquet),
    "npy": saved(np.save, WEIGHTS),
    "npz": saved(sparse.save_npz, sparse.csr_array(WEIGHTS)),
    "mat": saved(savemat, {"W": sparse.csc_array(WEIGHTS), "N": 4}),
    "graphml": graphml(GRAPH),
    "graphml in utf-16": graphml(GRAPH).encode("utf-16"),
    "graphml by igraph": graphml(
        nx.relabel_nodes(
            nx.convert_node_labels_to_integers(GRAPH, label_attribute="name"), lambda number: f"n{number}"
        )
    ),
}


@pytest.mark.parametrize("form", GRAPHS)
def test_every_form_gives_the_same_graph(load, form):
    assert_array_equal(load(READINGS, edges=GRAPHS[form]).adjacency.toarray(), WEIGHTS)


def test_what_was_done_to_a_graph_is_said(load):
    notes = "\n".join(load(READINGS, edges=GRAPHS["directed list with loops"]).notes)
    assert "1 self-loop" in notes
    assert "directed" in notes
    assert load(READINGS, edges="007,7\n").notes[-2:] == (
        "The graph has 1 link, in 3 separate parts.",
        "Without any link: 'NA', 'x'.",
    )


def test_ids_that_look_like_column_names_are_ids(load):
    data = load("t,node0,node1,node2\n0,1,2,3\n1,4,5,7\n", edges="node0 node1\nnode1 node2\n")
    assert data.adjacency.toarray().tolist() == [[0, 1, 0], [1, 0, 1], [0, 1, 0]]


def test_kilometres_become_metres(load):
    nodes = PLACES.set_axis(["id", "x (km)", "y (km)"], axis=1).to_csv(index=False)
    assert_array_equal(load(READINGS, nodes=nodes).positions, 1000 * PLACES[["x", "y"]])


def test_three_edges_are_told_from_a_matrix_of_three_nodes(load):
    readings = "t,1,2,3\n0,1,2,3\n1,4,5,7\n"
    expected = [[0, 3, 2], [3, 0, 1], [2, 1, 0]]
    assert load(readings, edges="1,2,3\n2,3,1\n3,1,2\n").adjacency.toarray().tolist() == expected
    assert load(readings, edges="0,3,2\n3,0,1\n2,1,0\n").adjacency.toarray().tolist() == expected


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ("0,1\n1,2\n2,3\n", "links '0', '1', '2', '3', which the readings lack"),
        ("source,target,weight\n007,7,-1\n", "line 2, column 'weight': '-1' is no weight"),
        ("source,target\n007,\n7,x\n", "line 2"),
        ("source,target\n", "no data"),
        (MATRIX.rename(index={"x": "y"}).to_csv(), "'y', 'x' must each head"),
        (saved(np.save, np.ones((5, 5))), "has 5 nodes and the readings have 4"),
        (saved(np.save, -WEIGHTS), "is no weight"),
        (graphml(GRAPH)[:-20], "cannot be read as GraphML"),
    ],
    ids=range(8),
)
def test_wrong_graphs_are_named(load, edges, message):
    with pytest.raises(InputError, match=f"edges.csv.*{re.escape(message)}"):
        load(READINGS, edges=edges)


@pytest.mark.parametrize(
    "links",
    [
        "source,target,ratio\n007,7,0.9\n7,007,0.4\nx,NA,1\n",
        "rx,tx,rssi,PRR (%)\n7,007,-80,90\n007,7,-90,40\nNA,x,-60,100\n",
        "007;7;90 %\n7;007;30%\n7;007;50%\nx;NA;100%\nx;x;100%\nx;far;5%\n",
        ",007,7,NA,x\n007,,0.9,,\n7,0.4,,,\nNA,,,,\nx,,,1,\n",
    ],
)
def test_link_tables_keep_their_direction(save, links):
    expected = [[0, 0.9, 0, 0], [0.4, 0, 0, 0], [0, 0, 0, 0], [0, 0, 1, 0]]
    assert_allclose(read_link_table(save(links, "links.csv"), IDS).toarray(), expected)


@pytest.mark.parametrize(
    ("links", "message"),
    [
        ("source,target,ratio\n007,7,90\n", "line 2.*no delivery ratio"),
        ("from,to,loss\n007,7,0.1\n", "no column"),
    ],
)
def test_wrong_link_tables_are_named(save, links, message):
    with pytest.raises(InputError, match=message):
        read_link_table(save(links, "links.csv"), IDS)
