"""Which stacks take part in a plan, what it assumes for them, and where it puts their sinks."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import netsim
from netsim.planning.defaults import scenario_table
from netsim.world.margins import margins_db
from predictors import InputError
from tests.netsim.planning.test_plan import POSITIONS, QUICK, delayed
from tests.netsim.support import dataset_of, site_of, world_of

SHORT = {"csma", "tdma", "tsch-dedicated", "tsch-orchestra"}
LONG, ANY = {"lora-tdma", "lorawan"}, {"lte-m", "nb-iot"}


def grid(side, spacing_m):
    return dataset_of(None, positions=spacing_m * np.argwhere(np.ones((side, side))))


def names(site):
    return {one.stack.name for one in site.connecting}


def radios(site, name):
    return next(one for one in site.connecting if one.stack.name == name)


@pytest.mark.parametrize(
    ("spacing_m", "environment", "expected"),
    [(55, None, SHORT | LONG), (550, None, LONG), (90, "forest", LONG), (9000, None, set())],
)
def test_the_links_that_work_decide(spacing_m, environment, expected):
    """At 55 m most of a node's ten nearest neighbours are beyond the range that is usual indoors."""
    site = site_of(grid(4, spacing_m), network={"environment": environment} if environment else {})
    assert names(site) == expected | ANY
    assert {stack.name for stack in site.left_out} == (SHORT | LONG) - expected


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"network": {"mac": "tdma"}}, {"tdma"}),
        ({"network": {"mac": "tsch"}}, {"tsch-dedicated", "tsch-orchestra"}),
        ({"network": {"mac": "tsch", "tsch": {"schedule": "minimal"}}}, {"tsch-minimal"}),
        ({"network": {"radio": "lora"}}, LONG),
        ({"network": {"mac": "cellular"}}, ANY),
        ({"energy": {"profile": "cc2420"}}, SHORT),
        ({"network": {"path_loss": {"exponent": 2.5}}}, SHORT),
        ({"network": {"path_loss": {"margin_db": 5}, "lora": {"region": "US915"}}}, SHORT | LONG | ANY),
        (
            {"sink": {"nodes": ["n0", "n1"], "standby": False}, "energy": {"sleep_w": 1e-4}},
            SHORT | LONG | ANY,
        ),
    ],
)
def test_a_key_of_one_radio_or_mac_keeps_the_plan_to_it(settings, expected):
    assert names(site_of(grid(2, 9), **settings)) == expected


def test_without_positions_the_graph_stands_for_the_links():
    assert names(site_of(dataset_of(nx.path_graph(4)))) == SHORT | ANY


def test_the_defaults_are_physical_and_give_way_to_the_scenario():
    def found(**settings):
        site = site_of(grid(2, 9), **settings)
        mesh, star = (radios(site, name).world.scenario for name in ("tdma", "lorawan"))
        network = mesh.network
        place = network.environment, network.path_loss.margin_db, star.network.environment
        return *place, mesh.clock.drift_ppm, mesh.sink.mains_powered, star.network.lora.region

    assert found() == ("open", 10, "open", 30, True, "EU868")
    network = {"environment": "indoor", "path_loss": {"margin_db": 3}, "lora": {"region": "US915"}}
    own = {"clock": {"drift_ppm": 0}, "sink": {"mains_powered": False}, "forecasts_at": "sink"}
    assert found(network=network, **own) == ("indoor", 3, "indoor", 0, False, "US915")


@pytest.mark.parametrize(("place", "region"), [((52, 6), "EU868"), ((46, -117), "US915"), ((40, 116), None)])
def test_the_region_is_lawful_where_the_nodes_stand(place, region):
    site = site_of(replace(dataset_of(None, positions=place + POSITIONS / 1e5), geographic=True))
    assert {one.keys.get("network.lora.region") for one in site.connecting} == {None, region}
    assert bool(LONG & names(site)) == bool(region)


def test_one_far_node_is_left_out_and_does_not_choose_the_radio():
    positions = grid(3, 50).positions
    positions[4] = 3000, 4000
    site = site_of(dataset_of(None, positions=positions))
    assert site.far_nodes == [("n4", [3000, 4000], pytest.approx(np.hypot(2900, 3900)), True)]
    assert names(site) == SHORT | LONG | ANY and site.silent.world.nodes == 8
    assert scenario_table(site.scenario, {})["data"]["ignore"] == ["n4"]
    anywhere = site_of(dataset_of(None, positions=positions), network={"mac": "cellular"})
    assert ([node.is_left_out for node in anywhere.far_nodes], anywhere.silent.world.nodes) == ([False], 9)


def test_gateways_are_added_until_every_node_has_its_margin():
    """With no shadowing, three hamlets that are 5 km apart need one each."""
    hamlets = np.concatenate([grid(3, 40).positions + np.array([5000 * place, 0]) for place in range(3)])
    data, network = dataset_of(None, positions=hamlets), {"path_loss": {"shadowing_db": 0}}
    star = radios(site_of(data, network=network), "lorawan")
    assert sorted(star.world.sinks // 9) == [0, 1, 2] and not star.draws
    others = np.delete(np.arange(27), star.world.sinks)
    assert margins_db(star.world.links, others, others).min() > 10
    assert "lorawan" not in names(site_of(data, network=network, sink={"nodes": ["n26"]}))
    named = ["n26", "n0", "n9"]
    assert sorted(
        radios(site_of(data, network=network, sink={"nodes": named}), "lorawan").keys["sink.nodes"]
    ) == sorted(named)


def test_a_sink_that_does_not_exist_is_refused():
    with pytest.raises(InputError, match=r"sink\.nodes names 'zz'"):
        site_of(grid(2, 9), sink={"nodes": ["zz"]})


@pytest.mark.parametrize(("length_m", "takes_part"), [(300, True), (500, False)])
def test_the_one_link_that_may_lack_the_margin_must_still_have_some(length_m, takes_part):
    line = dataset_of(None, positions=[[0, 0], [100, 0], [100 + length_m, 0]])
    assert ("tdma" in names(site_of(line, network={"path_loss": {"shadowing_db": 0}}))) == takes_part


@pytest.mark.usefixtures("done", "few_options")
def test_a_far_node_stays_if_the_advice_serves_it_and_the_plan_names_what_narrowed_it():
    positions = np.array([[0, 0], [9, 0], [0, 9], [3000, 0]])
    overrides = {"network.mac": None}
    result = netsim.plan(
        QUICK, overrides, readings=delayed(), positions=positions, budget={"error": 9}, what_ifs=False
    )
    assert result.advice["stack"] is None and "left out" not in set(result.nodes.role)
    assert "is 2.99 km from the other nodes" in result.advice["brief"]["Check"]
    again = netsim.plan(result.advice["scenario"], readings=delayed(), positions=POSITIONS, what_ifs=False)
    assert "Without energy.profile, it tries every stack." in " ".join(str(again).split())


def test_margins_by_hand():
    """At 100 m in the open, 802.15.4 loses 40.2 + 40 dB of its 0 dBm, and LoRa 54.7 + 62 dB of its 14 dBm."""
    data, ends = dataset_of(None, positions=[[0, 0], [100, 0]]), (np.array([1]), np.array([0]))

    def margin_db(**network):
        network |= {"environment": "open", "path_loss": {"shadowing_db": 0}}
        world = world_of(data, {"m": {"model": "persistence"}}, network=network, sink={"nodes": ["n0"]})
        return margins_db(world.links, *ends)[0]

    assert margin_db(mac="tdma") == pytest.approx(-80.2 + 95.5, abs=1)
    assert margin_db(radio="lora") == pytest.approx(14 - 116.7 + 123, abs=0.1)
    assert margin_db(mac="lorawan") == pytest.approx(14 - 116.7 + 130)
    assert margin_db(mac="lorawan", lora={"gateway_height_m": 3.5}) == pytest.approx(33.32, abs=0.01)


def test_a_draw_changes_the_links_and_nothing_else():
    data = {"dataset": "field", "size": 9, "steps": 60}
    first, second = (
        world_of(None, data=data, network={"environment": "open", "path_loss": {"draw": draw}})
        for draw in (0, 1)
    )
    assert np.array_equal(first.readings, second.readings)
    ratios_db = 10 * np.log10(first.links.strengths / second.links.strengths)
    assert ratios_db.std() == pytest.approx(4 * 2**0.5, rel=0.3)


def test_without_relays_the_graph_keeps_the_edges_that_have_a_link():
    line = dataset_of(None, positions=[[130 * place, 0] for place in range(5)])
    network = {"environment": "open", "path_loss": {"shadowing_db": 0}}
    relayed, direct = (world_of(line, network=network, graph={"relays": one}) for one in (True, False))
    assert (relayed.graph.edges, len(relayed.links.detours)) == (10, 12)
    assert (direct.graph.edges, len(direct.links.detours)) == (4, 0)


@pytest.mark.usefixtures("done", "few_options")
def test_each_node_is_told_its_parent_and_the_draws_are_counted():
    line = {"readings": delayed(), "positions": np.array([[115.0 * place, 0] for place in range(4)])}
    overrides = {"network.mac": "csma", "forecasts_at": "sink", "sink.nodes": ["0"]}
    overrides |= {"energy.profile": "cc2420", "network.path_loss.shadowing_db": 0.5}
    advice = netsim.plan(QUICK, overrides, what_ifs=False, **line).advice
    assert [node["parent"] for node in advice["nodes"]] == [None, "0", "1", "2"]
    assert [node["mains_powered"] for node in advice["nodes"]] == [True, False, False, False]
    assert "relays for 2 nodes" in advice["nodes"][1]["job"] and "to 0" in advice["sentence"]
    assert [node["margin_db"] for node in advice["nodes"][1:]] == pytest.approx([14.3] * 3, abs=2)
    assert (advice["draws"], advice["draws_held"]) == (2, 2)


@pytest.mark.usefixtures("done", "few_options")
def test_a_draw_that_cuts_a_node_off_counts_against_the_advice():
    """The nodes stand at the edge of their range, and the plan starts from the first draw that joins them."""
    positions = 60 * POSITIONS
    network = {"mac": "csma", "environment": "open", "path_loss": {"shadowing_db": 12, "margin_db": 0}}

    def joins(draw):
        own = network | {"path_loss": network["path_loss"] | {"draw": draw}}
        data = dataset_of(None, positions=positions)
        return len(world_of(data, network=own, energy={"profile": "nrf52840"}).tree.sinks) == 1

    first = next(draw for draw in range(99) if joins(draw + 1) and not joins(draw))
    overrides = {"network": network, "network.path_loss.draw": first, "forecasts_at": "sink"}
    summary = netsim.plan(QUICK, overrides, readings=delayed(), positions=positions, what_ifs=False).summary
    advice = summary["advice"]
    assert (advice["draws"], advice["draws_held"]) == (2, 1)
    assert advice["scenario"]["network"]["path_loss"]["draw"] == first + 1
    assert "do not connect the nodes" in " ".join(summary["reasons"])


@pytest.mark.usefixtures("done", "few_options")
def test_at_any_distance_a_plan_advises_a_server():
    data = {"readings": delayed(), "positions": 5000 * POSITIONS}
    result = netsim.plan(QUICK, what_ifs=False, **data)
    assert (result.advice["stack"], result.advice["side"]) == ("lte-m", "sink")
    assert "no measured trace" in " ".join(result.summary["reasons"]) and "range" not in str(result)
    assert netsim.fit(result.advice["scenario"], **data)
