"""NetCDF through xarray, and other HDF5 files through h5py. Both libraries are optional."""

import io
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import sparse

from predictors.arrays import Bools
from scenarios.readers.formats.arrays import ID_NAMES, Variables
from scenarios.readers.formats.parts import named
from scenarios.readers.source import Source, check_bytes, counted

_TIME_AXES = "times?|valid_time|dates?|t"
_GRID_AXES = ("lat|latitude|y", "lon|longitude|x")
_DEFAULT_FILLS = {
    "f4": 9.969209968386869e36, "f8": 9.969209968386869e36, "i2": -32767, "u2": 65535,
    "i4": -2147483647, "u4": 4294967295, "i8": -9223372036854775806,
}  # fmt: skip


def read_hdf(source: Source, data: bytes, role: str) -> Variables:
    if not all(map(find_spec, ("xarray", "h5py", "h5netcdf"))):
        raise source.error(
            "is an HDF5 or NetCDF file, which needs an extra",
            'In the graph-netsim folder, run pip install ".[netcdf]"',
        )
    if data.startswith(b"CDF"):
        with source.decoding("NetCDF"):
            return _from_netcdf(source, data, "scipy")
    import h5py

    with source.decoding("HDF5"), h5py.File(io.BytesIO(data)) as file:
        items: dict[str, Any] = {}
        file.visititems(items.__setitem__)
        sets = {name: item for name, item in items.items() if isinstance(item, h5py.Dataset)}
        if elsewhere := [name for name, item in sets.items() if item.external or item.is_virtual]:
            raise source.error(f"keeps {elsewhere[0]!r} in other files", "Save it with its data inside")
        check_bytes(source.path, sum(8 * (item.size or 0) for item in sets.values()))
        if any("DIMENSION_LIST" in item.attrs for item in sets.values()):
            return _from_netcdf(source, data, "h5netcdf")
        if data.startswith(b"MATLAB"):
            return dict(_from_matlab(file, items))
        return _from_pandas(source, items) or dict(_from_sets(sets))


def _from_sets(sets: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Plain HDF5 files borrow NetCDF's attributes for gaps and for packed numbers."""
    import xarray as xr

    for name, item in sets.items():
        values = np.asarray(item[()])
        keys = {"scale_factor", "add_offset", "_FillValue", "missing_value"}.intersection(item.attrs)
        if keys and values.dtype.kind in "iuf":
            packed = xr.DataArray(values, attrs={key: item.attrs[key] for key in keys})
            values = xr.decode_cf(xr.Dataset({"values": packed}))["values"].values
        yield name, values
        if "units" in item.attrs:
            yield f"{name}:units", np.array(item.attrs["units"]).astype(str)


def _from_netcdf(source: Source, data: bytes, engine: str) -> Variables:
    """Each variable with time first. The points of a grid become the nodes."""
    import xarray as xr

    with xr.open_dataset(io.BytesIO(data), engine=engine, decode_cf=False) as stored:
        check_bytes(source.path, stored.nbytes)
        file = xr.decode_cf(stored.load()).load()
        for name in file.data_vars:
            if file[name].dtype.kind in "iuf" and (gaps := _undeclared_gaps(stored[name], file[name])).any():
                source.note(
                    f"{name!r} has {counted(gaps.sum(), 'value')} unwritten or invalid; kept as gaps."
                )
                file[name] = file[name].where(~gaps)
    axes = [str(axis) for axis in file.sizes]
    dated = [axis for axis in axes if axis in file.coords and file[axis].dtype.kind == "M"]
    variables: Variables = {}
    grid = [found[0] for pattern in _GRID_AXES if (found := named(axes, pattern))]
    if len(grid) == 2:
        file = file.stack(node=grid).reset_index("node")
        variables["ids"] = np.array(
            [f"{_short(a)} {_short(b)}" for a, b in zip(*(file[axis].values for axis in grid), strict=True)]
        )
    if time := (dated or named(axes, _TIME_AXES))[:1]:
        nodes = named([str(axis) for axis in file.sizes], ID_NAMES)[:1]
        file = file.squeeze(
            [axis for axis, size in file.sizes.items() if size == 1 and axis not in time + nodes]
        )
        file = file.transpose(*time, *nodes, ...)
        if time[0] in file.coords:
            variables["time"] = file[time[0]].values
    for name, variable in file.variables.items():
        # The bounds of each step are no readings.
        if str(name).endswith(("_bnds", "_bounds")):
            continue
        variables.setdefault(str(name), variable.values)
        if variable.attrs.get("cf_role") == "timeseries_id":
            variables["ids"] = variable.values
        if "units" in variable.attrs:
            variables[f"{name}:units"] = np.array(str(variable.attrs["units"]))
    series = [one for one in file.data_vars.values() if one.ndim > 1 and one.dims[0] in time]
    if series and series[0].dims[1] in file.coords:
        variables.setdefault("ids", file[series[0].dims[1]].values)
    if series and series[0].ndim == 3 and series[0].dims[2] in file.coords:
        variables["quantities"] = file[series[0].dims[2]].values
    return variables


def _undeclared_gaps(stored: Any, unpacked: Any) -> Bools:
    """What NetCDF's conventions call missing and xarray does not: the default fill, and the invalid."""
    attributes, values = stored.attrs, stored.values
    gaps = np.zeros(values.shape, bool)
    if "_Unsigned" in attributes:
        return gaps
    if values.dtype.kind == "f" or "_FillValue" not in attributes:
        gaps |= values == _DEFAULT_FILLS.get(values.dtype.str[1:], np.nan)
    limits = attributes.get("valid_range", [attributes.get("valid_min"), attributes.get("valid_max")])
    for limit, is_beyond in zip(np.ravel(limits), (np.less, np.greater), strict=False):
        if isinstance(limit, np.number):
            # A limit should be in the packed type. One in another type was meant for the unpacked values.
            gaps |= is_beyond(values if limit.dtype.kind == values.dtype.kind else unpacked.values, limit)
    return np.asarray(gaps & ~np.isnan(unpacked.values))


def _short(coordinate: Any) -> str:
    """The fewest digits that tell it from any other number of its type."""
    return str(coordinate).removesuffix(".0")


def _from_matlab(file: Any, items: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """MATLAB 7.3 stores its arrays turned, its text as numbers, and a cell array as references."""
    for name, item in items.items():
        if name.startswith("#") or "MATLAB_sparse" in item.parent.attrs:
            continue
        name = name.replace("/", ".")
        if "MATLAB_sparse" in item.attrs:
            shape = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
            yield name, sparse.csc_array((item["data"][()], item["ir"][()], item["jc"][()]), shape)
        elif item.attrs.get("MATLAB_class") == b"cell":
            cells = (file[reference][()].ravel() for reference in item[()].ravel())
            yield (
                name,
                np.array(["".join(map(chr, cell)) if cell.dtype == np.uint16 else "" for cell in cells]),
            )
        elif hasattr(item, "dtype") and item.attrs.get("MATLAB_class") != b"char":
            yield name, item[()].T


def _from_pandas(source: Source, items: dict[str, Any]) -> Variables | None:
    """The DataFrames that `to_hdf` writes. pandas would unpickle their attributes, so it is not asked."""
    kinds = {name: item.attrs["pandas_type"] for name, item in items.items() if "pandas_type" in item.attrs}
    if not kinds:
        return None
    name, *others = kinds
    frame = items[name]
    if (
        others
        or kinds[name] != b"frame"
        or frame.attrs["nblocks"] != 1
        or frame["block0_values"].dtype.kind == "O"
    ):
        raise source.error(
            "holds more than one plain DataFrame of numbers", "Save the table as Parquet or CSV"
        )
    times, kind = frame["axis1"][()], frame["axis1"].attrs.get("kind", b"").decode()
    if kind.startswith("datetime64"):
        times = times.astype(kind if "[" in kind else "datetime64[ns]")
        if "tz" in frame["axis1"].attrs:
            times = np.datetime_as_string(times, timezone="UTC")
    return {name: frame["block0_values"][()], "ids": frame["block0_items"][()], "time": times}
