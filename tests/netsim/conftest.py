import pickle

import pytest

from netsim.planning import changes, options, stacks
from netsim.planning.defaults import open_stacks
from netsim.sweeps import execute
from netsim.sweeps.job import JobRunner


@pytest.fixture
def done(monkeypatch, tmp_path):
    """Runs jobs in this process, which saves starting another, and lists them."""
    jobs = []

    class InlinePool:
        def __init__(self, *_):
            self.runner = JobRunner(tmp_path)

        def workers(self):
            return ["only"]

        def run(self, worker, job):
            jobs.append(pickle.loads(job))
            return self.runner.run(jobs[-1])

        def close(self):
            pass

    monkeypatch.setattr(execute, "open_pool", InlinePool)
    return jobs


@pytest.fixture
def few_options(monkeypatch):
    """A plan tries one model and two ways to save on each side, one other period and loss, and one stack
    of each kind."""
    for side, models in options._MODELS.items():
        monkeypatch.setitem(options._MODELS, side, dict([*models.items()][:1]))
    monkeypatch.setattr(options, "_SAVINGS_TRIED", 2)
    monkeypatch.setattr(changes, "_PERIODS_S", (1.0,))
    monkeypatch.setattr(changes, "_LOSSES", (0.3,))
    monkeypatch.setattr(stacks, "_DRAWS", 2)
    kinds = ("ideal", "csma", "lora-tdma", "lorawan", "lte-m")
    monkeypatch.setattr(
        stacks, "open_stacks", lambda scenario: [one for one in open_stacks(scenario) if one.name in kinds]
    )
