from textwrap import dedent

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def small():
    return {
        "horizon": 2,
        "data": {"size": 8, "steps": 80},
        "graph": {"neighbours": 3},
        "methods": {"near": {"lags": 1, "hops": 1}, "far": {"model": "gvarma", "lags": 1}},
    }


@pytest.fixture
def own(tmp_path):
    """A user's scenario with readings, positions, a link table and an agent that can misbehave."""
    folder, random, ids = tmp_path / "own", np.random.default_rng(0), list("abcde")
    folder.mkdir()
    readings = pd.DataFrame(random.normal(size=(80, 5)).cumsum(axis=0).round(3), columns=ids)
    readings.index = pd.date_range("2024-01-01", periods=80, freq="h", name="time")
    readings.to_csv(folder / "readings.csv")
    (folder / "nodes.csv").write_text("id,x,y\na,0,0\nb,10,0\nc,20,5\nd,5,12\ne,15,15\n")
    pairs = [f"{one},{other},0.8\n" for one in ids for other in ids if one != other]
    (folder / "links.csv").write_text("source,target,ratio\n" + "".join(pairs))
    agent = """
        import os, pathlib, signal, time
        import netsim

        class Moody(netsim.Agent):
            def __init__(self, node, port, mood="calm", gate=""):
                super().__init__(node, port)
                if mood == "raise":
                    raise RuntimeError("no mood for it")
                if mood == "die":
                    os.kill(os.getpid(), signal.SIGKILL)
                if mood == "wait":
                    pathlib.Path(gate + ".reached").touch()
                    while not os.path.exists(gate):
                        time.sleep(0.02)
                if mood == "talk" and node.address == 0:
                    print("threads", os.environ["OPENBLAS_NUM_THREADS"], os.environ["NUMBA_NUM_THREADS"])

            def on_step(self, step, reading):
                self.port.publish([reading] * self.node.horizon)
    """
    (folder / "agent.py").write_text(dedent(agent))
    scenario = """
        horizon = 2
        data = {readings = "readings.csv", nodes = "nodes.csv"}
        network = {links = "links.csv"}
        methods.near = {lags = 1, hops = 1}
        methods.mine = {agent = "agent.py:Moody"}
    """
    (folder / "scenario.toml").write_text(dedent(scenario))
    return folder / "scenario.toml"
