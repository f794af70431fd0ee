import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist, pdist

import netsim
from predictors import InputError
from scenarios.data import load_data
from scenarios.data_settings import DataSettings
from scenarios.datasets.topologies import FAMILIES

pytestmark = pytest.mark.filterwarnings("error")


def field(topology, size, seed=0):
    return load_data(DataSettings(topology=topology, size=size, steps=4), seed)


def graph_of(data):
    return nx.from_scipy_sparse_array(data.adjacency)


def lengths_m(data):
    sources, targets = data.adjacency.nonzero()
    return np.linalg.norm(data.positions[sources] - data.positions[targets], axis=1)


@pytest.mark.parametrize("size", [3, 4, 50])
def test_a_ring_is_a_cycle_of_30_m_links(size):
    data = field("ring", size)
    assert nx.is_isomorphic(graph_of(data), nx.cycle_graph(size))
    assert_allclose(lengths_m(data), 30)


@pytest.mark.parametrize(("rows", "columns"), [(2, 2), (3, 4), (7, 7)])
def test_a_full_grid_is_a_lattice(rows, columns):
    assert nx.is_isomorphic(graph_of(field("grid", rows * columns)), nx.grid_2d_graph(rows, columns))


@pytest.mark.parametrize("size", [3, 13, 97])
def test_any_grid_joins_exactly_the_nodes_30_m_apart(size):
    data = field("grid", size)
    assert_array_equal(data.adjacency.toarray() > 0, np.isclose(cdist(data.positions, data.positions), 30))
    assert pdist(data.positions).min() == pytest.approx(30)


def test_sensors_join_their_six_nearest_with_the_usual_weights():
    data = field("sensor", 300)
    distances = cdist(data.positions, data.positions)
    nearest = distances.argsort(axis=1).argsort(axis=1) <= 6
    expected = ((nearest | nearest.T) & (distances > 0)) * np.exp(-distances / pdist(data.positions).mean())
    assert_allclose(data.adjacency.toarray(), expected)
    assert np.ptp(data.positions, axis=0).prod() / 300 == pytest.approx(900, rel=0.05)


@pytest.mark.parametrize("size", [100, 2000])
def test_communities_are_clustered_and_joined_by_short_links(size):
    data = field("community", size)
    graph = graph_of(data)
    assert nx.is_connected(graph)
    assert lengths_m(data).max() < 200
    assert 20 < np.median(lengths_m(data)) < 40
    # Slices of the circle that hold one community each have hardly any edge between them.
    count = round(np.sqrt(size) / 2)
    east, north = (data.positions - (data.positions.max(axis=0) + data.positions.min(axis=0)) / 2).T
    slices = np.rint(np.arctan2(north, east) * count / (2 * np.pi)) % count
    assert np.mean([slices[one] != slices[other] for one, other in graph.edges]) < 0.1


@pytest.mark.parametrize("topology", FAMILIES)
def test_each_size_is_met_exactly_or_refused(topology):
    least, most = FAMILIES[topology].least, FAMILIES[topology].most
    for size in range(least, 30):
        data = field(topology, size, seed=size)
        assert (data.readings.shape, data.positions.shape) == ((4, size), (size, 2))
        assert data.adjacency.shape == (size, size)
        assert np.diff(data.adjacency.indptr).all()
    for size in (least - 1, most + 1):
        with pytest.raises(InputError, match=rf"not {size:,}; change data\.size"):
            field(topology, size)


@pytest.mark.parametrize("topology", FAMILIES)
def test_a_seed_repeats_exactly(topology):
    one, again, other = (field(topology, 60, seed) for seed in (1, 1, 2))
    assert_array_equal(one.readings, again.readings)
    assert_array_equal(one.adjacency.toarray(), again.adjacency.toarray())
    assert not np.allclose(one.readings, other.readings)
    assert np.array_equal(one.positions, other.positions) == (topology in ("grid", "ring"))


def test_pygsp_is_imported_only_for_a_topology_and_says_nothing():
    code = (
        "import sys, netsim, scenarios.data\n"
        f"for topology in (None, *{list(FAMILIES)}):\n"
        "    scenarios.data.load_data(netsim.load_scenario('field', {'data.topology': topology}).data)\n"
        "    print('pygsp' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert (done.stdout.split(), done.stderr) == (["False", *["True"] * 4], "")


@pytest.mark.parametrize("data", [{"dataset": "molene"}, {"dataset": "intel-lab"}, {"readings": "a.csv"}])
def test_other_data_refuses_a_topology(data):
    with pytest.raises(InputError, match=r"data\.topology has no effect .* use the data set field"):
        netsim.load_scenario({"data": data | {"topology": "ring"}})
