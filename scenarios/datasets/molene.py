"""Hourly temperatures in Brittany, January 2014. Météo-France, Licence Ouverte; prepared by B. Girault."""

import tarfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.data_settings import DataSettings
from scenarios.dataset import Dataset
from scenarios.datasets.download import Original, fetch
from scenarios.readers.network.nodes import parse_degrees

_original = partial(
    Original, "molene", "bgirault-usc/Molene-Dataset", "a32fd4459e8ecaf986477a459b1a50b94dc75ab3"
)
ARCHIVE = _original(
    "Original_Data/RADOMEH.tar.gz", "15755616c0de991571518eb3aa319dedbb668955058335e3abc461827b32c803"
)
STATIONS = _original(
    "Original_Data/weather_stations.csv", "0c17e597f87ff7c171c1cf3d150cc7c7cd449a774f425bde33094fffd595ae81"
)
ZERO_CELSIUS_K = 273.15


def load_complete(settings: DataSettings, seed: int, data_dir: Path | None) -> Dataset:
    """The paper's 32 stations: those with coordinates and every temperature."""
    return _located(_temperatures(data_dir).dropna(axis="columns", how="any"), data_dir)


def load_raw(settings: DataSettings, seed: int, data_dir: Path | None) -> Dataset:
    """Every station with coordinates and some temperature, gaps included."""
    return _located(_temperatures(data_dir).dropna(axis="columns", how="all"), data_dir)


def _temperatures(data_dir: Path | None) -> pd.DataFrame:
    tables = []
    with tarfile.open(fetch(ARCHIVE, data_dir)) as archive:
        for member in archive:
            if member.name.startswith("RADOMEH") and (file := archive.extractfile(member)):
                tables.append(
                    pd.read_csv(file, usecols=["numer_sta", "date", "t"], dtype=str, na_values="mq")
                )
    rows = pd.concat(tables).query("numer_sta != 'EOF'")
    kelvin = rows.pivot(index="date", columns="numer_sta", values="t").astype(float)
    kelvin.index = pd.to_datetime(kelvin.index, format="%Y%m%d%H%M%S").rename(None)
    return (kelvin - ZERO_CELSIUS_K).round(2)


def _located(celsius: pd.DataFrame, data_dir: Path | None) -> Dataset:
    stations = pd.read_csv(fetch(STATIONS, data_dir), dtype=str).set_index("Numéro")
    ids = [station for station in celsius.columns if station in stations.index]
    angles = zip(stations.loc[ids, "Latitude"], stations.loc[ids, "Longitude"], strict=True)
    return Dataset(
        readings=np.array(celsius[ids], order="C"),
        node_ids=ids,
        times=celsius.index,
        period_s=3600.0,
        positions=np.array([(parse_degrees(lat, "NS"), parse_degrees(lon, "EW")) for lat, lon in angles]),
        geographic=True,
        unit="°C",
        notes=(f"Hourly temperatures at {len(ids)} Météo-France stations in Brittany, January 2014.",),
    )
