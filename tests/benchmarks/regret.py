"""How the advised setting does on the test steps, beside the finalist that turns out to do best there."""

import numpy as np

import netsim

SITES, TOLERATED = 20, 0.03


def site(seed):
    """Sites differ in size, spacing, length of the log, loss and where the forecasts are needed."""
    random = np.random.default_rng(seed)
    data = {
        "dataset": "field",
        "size": int(random.integers(8, 21)),
        "steps": int(random.choice([480, 720, 1200])),
        "spacing_m": float(random.choice([20, 60, 150, 400])),
    }
    network = {"loss": float(random.choice([0, 0, 0.1]))}
    return {
        "seed": seed,
        "data": data,
        "network": network,
        "forecasts_at": str(random.choice(["nodes", "sink"])),
    }


def error_on_test(scenario, candidate):
    result = netsim.run(scenario | {"methods": {"m": candidate["method"]}}, candidate["changes"])
    return np.mean(result.summary["methods"]["m"]["rmse"])


def run():
    within = 0
    for seed in range(SITES):
        summary = netsim.plan(site(seed), what_ifs=False).summary
        advice, finalists = summary["advice"], [one for one in summary["candidates"] if one["validation"]]
        least = min(
            one["test"]["rmse"] if one["test"] else error_on_test(site(seed), one) for one in finalists
        )
        excess = advice["test"]["rmse"] / least - 1
        within += excess <= TOLERATED
        setting = "; ".join(str(advice[key]) for key in ("side", "stack", "name"))
        yield f"Site {seed}: {excess:.1%} above the best finalist ({setting})"
    yield f"The advice is within {TOLERATED:.0%} of the best finalist on {within} of {SITES} sites"
