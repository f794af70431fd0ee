"""From a stored model and the latest readings to forecasts of the coming time stamps."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from netsim.model.following import follow
from netsim.model.recent import recent_for, staleness
from netsim.model.stored import StoredModel
from netsim.model.timeline import coming_times, timeline_of
from predictors import InputError
from predictors.arrays import Floats, Ints
from predictors.model import require_count
from scenarios.messages import flag, override
from scenarios.readers.source import listing

_LONGEST_HORIZON = 500
_MOST_FORECASTS = 50_000_000


def forecast(
    stored: StoredModel, readings: Any, horizon: int, start: int | None, overrides: Mapping[str, Any]
) -> pd.DataFrame:
    model, about = stored.model, stored.about
    _check_horizon(stored, horizon)
    data, values, start, where, notes = recent_for(stored, readings, start, overrides)
    lags = getattr(model, "lags", 1)
    if len(values) < lags:
        raise InputError(
            f"the model looks back {lags} steps, and gets {len(values)}", "give more readings", place=where
        )
    with np.errstate(over="ignore", invalid="ignore"):
        past = model.anomalies(values, start)
        [[anomalies]] = follow(model, stored.tracker, stored.gates, about.limit, past, horizon, len(past) - 1)
    if not np.isfinite(anomalies).all():
        raise InputError(
            "the forecasts overflow", f"lower {flag('horizon')}, or fit a stable model", place=where
        )
    forecasts = anomalies + model.baseline_.at(start + len(values), horizon)
    widths, overdue = _half_widths(stored, values, lags, horizon)
    ahead, node = np.indices(forecasts.shape).reshape(2, -1)
    frame = pd.DataFrame(
        {
            "time": coming_times(about.timeline, data, horizon).take(ahead),
            "node": pd.Index(about.node_ids).take(node),
            "horizon": ahead + 1,
            "forecast": forecasts.ravel(),
            "lower": (forecasts - widths).ravel(),
            "upper": (forecasts + widths).ravel(),
        }
    )
    if late := [about.node_ids[node] for node in np.flatnonzero((overdue > 0) & (overdue < len(values)))]:
        notes.append(f"Recent readings of {listing(late)} are missing, so their intervals are wider.")
    frame.attrs["notes"] = [*notes, *_doubts(stored, values, horizon, data.unit, timeline_of(data).kind)]
    return frame


def _half_widths(stored: StoredModel, values: Floats, lags: int, horizon: int) -> tuple[Floats, Ints]:
    """(horizon, node), and by how many steps each node's latest reading is overdue."""
    aheads, turns = np.arange(1, horizon + 1)[:, None], stored.about.turns
    if turns is None:
        overdue = staleness(values, lags)
        return stored.widths.at(aheads + overdue), overdue
    ages, widening = staleness(values, 1), np.array(turns.widening).T
    overdue = (ages - turns.steps + 1).clip(0)
    factors = widening[aheads.clip(max=len(widening)) - 1, ages - overdue]
    return stored.widths.at(aheads + overdue) * np.where(
        aheads + overdue > len(widening), 1, factors
    ), overdue


def _check_horizon(stored: StoredModel, horizon: int) -> None:
    require_count("horizon", horizon, least=1)
    about = stored.about
    if horizon > (most := min(_LONGEST_HORIZON, _MOST_FORECASTS // len(about.node_ids))):
        raise InputError(f"horizon is {horizon}", f"give at most {most}")
    if about.settings.get("multistep") == "direct" and horizon > about.horizon:
        raise InputError(
            f"horizon is {horizon}, and this direct model has coefficients for {about.horizon} steps ahead",
            f"fit it again with {override({'horizon': horizon})}",
        )


def _doubts(stored: StoredModel, values: Floats, horizon: int, unit: str, kind: str) -> Iterator[str]:
    about, model = stored.about, stored.model
    if about.warning:
        yield about.warning
    if horizon > (calibrated := len(stored.widths.half_widths) - 1):
        yield f"Past {calibrated} steps ahead, intervals span each node's usual range."
    if len(values) < model.memory:
        yield f"The model recalls {model.memory} steps, and more readings would help it."
    if kind != about.timeline.kind:
        yield "The times are not of the kind fitted, so the sampling interval is unchecked."
    if unit and about.unit and unit != about.unit:
        yield f"The readings are in {unit}, and the model in {about.unit}."
    departures = np.abs(values[-1000:] - model.baseline_.coefficients[0])
    if not np.isnan(departures).all() and np.nanmedian(departures) > about.limit:
        yield "The readings lie far outside those that were fitted; check their unit."
