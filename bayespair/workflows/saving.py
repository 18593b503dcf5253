"""A fit as one netCDF file. The format is described in docs/saving.md."""

import io
import json
import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import h5netcdf
import numpy as np
import pandas as pd

from bayespair.base.arrays import Array
from bayespair.base.files import write_whole
from bayespair.base.version import __version__
from bayespair.errors import DataError, hint
from bayespair.inference.covariance import DenseCovariance
from bayespair.inference.pair import Mode, contribution
from bayespair.inference.result import Estimator, Result
from bayespair.inference.sample import Sample, Sampling
from bayespair.inference.synthesis import synthesise
from bayespair.model.covariate_records import frame_from_record, frame_to_record
from bayespair.model.distributions import Distribution
from bayespair.model.hierarchy import Hierarchy, Hyperparameter
from bayespair.model.layout import Label
from bayespair.model.priors import Priors
from bayespair.model.seasons import as_in_format_1
from bayespair.model.specification import Specification, specify
from bayespair.panel import Panel
from bayespair.panel.panel import from_record, to_record
from bayespair.workflows.fitted import Fitted
from bayespair.workflows.plan import Choices, Plan, Search
from bayespair.workflows.tables import summary

FORMAT, VERSION = "bayespair fit", 2
_HDF5 = b"\x89HDF\r\n\x1a\n"


def _model_record(arguments: dict[str, Any]) -> dict[str, Any]:
    """A model's arguments as JSON, whose keys can only be text."""
    priors, copula = arguments["priors"], arguments["copula"]
    by_pair = isinstance(copula, dict)
    return arguments | {
        "priors": priors if isinstance(priors, str) else asdict(priors),
        "copula": [[*pair, own] for pair, own in copula.items()] if by_pair else {"all": copula},
        "seasonal": list(arguments["seasonal"].items()),
        "working_weeks": True,  # A weekly cycle has as many periods as the panel's week.
        "covariates": [[owner, frame_to_record(f)] for owner, f in arguments["covariates"].items()],
        "max_gap": int(arguments["max_gap"]),
    }


def _specification(panel: Panel, record: Mapping[str, Any]) -> Specification:
    priors, copula = record["priors"], record["copula"]
    changed = {
        "priors": priors if isinstance(priors, str) else Priors(**priors),
        "copula": copula["all"] if isinstance(copula, dict) else {(a, b): c for a, b, c in copula},
        "seasonal": dict(record["seasonal"]),
        "covariates": {owner: frame_from_record(frame) for owner, frame in record["covariates"]},
    }
    if not record.get("working_weeks"):
        changed["seasonal"] = as_in_format_1(panel, dict(record["seasonal"]))
    return specify(panel, dict(record) | changed)


def _hierarchy_record(hierarchy: Hierarchy) -> dict[str, Any]:
    return {
        "priors": {
            name: [own.form, *(x if np.isfinite(x) else str(x) for x in own[1:])]
            for name, own in hierarchy.priors.items()
        },
        "loadings": hierarchy.loadings,
        "hyperparameters": [
            [own.label, own.quantiles.tolist(), own.signed] for own in hierarchy.hyperparameters
        ],
    }


def _hierarchy(record: Mapping[str, Any]) -> Hierarchy:
    return Hierarchy(
        {
            name: Distribution(own[0], *map(float, own[1:]))
            for name, own in record["priors"].items()
        },
        record["loadings"],
        tuple(
            Hyperparameter(Label(*label), np.array(quantiles), signed)
            for label, quantiles, signed in record["hyperparameters"]
        ),
    )


def _plan_record(plan: Plan) -> dict[str, Any]:
    choices, search = plan.settle(), plan.search
    candidates = {pair: (copula,) for pair, copula in choices.copulas.items()}
    settled = replace(plan.specification, candidates=candidates, priors=choices.priors or "flat")
    settled_record = _model_record(replace(settled, covariates={}).arguments())
    return {
        "model": _model_record(plan.specification.arguments()),
        "settled": {key: settled_record[key] for key in ("priors", "copula")},
        "origin": {search.name: search.arguments, "lead": search.lead} if search.name else {},
        "hierarchy": choices.hierarchy and _hierarchy_record(choices.hierarchy),
        "members": search.weights,
        "reasons": search.reasons,
        "choices": {name: table.to_dict("tight") for name, table in plan.tables.items()},
    }


def _plan(panel: Panel, about: Mapping[str, Any], others: tuple[Plan, ...]) -> Plan:
    bare: dict[str, Any] = {"covariates": [], "covariate_lags": None, "scale": None}
    settled = _specification(panel, about["model"] | about["settled"] | bare)
    priors = settled.priors if isinstance(settled.priors, Priors) else None
    copulas = {pair: own[0] for pair, own in settled.candidates.items()}
    tables = {name: pd.DataFrame.from_dict(t, "tight") for name, t in about["choices"].items()}
    hierarchy = about.get("hierarchy") and _hierarchy(about["hierarchy"])
    origin = dict(about["origin"])
    lead = origin.pop("lead", 0.0)
    name, arguments = next(iter(origin.items()), ("", ()))
    search = Search(
        name,
        tuple(arguments),
        lead,
        tuple(about["reasons"]),
        tables,
        about.get("members", {}),
        others,
    )
    return Plan(
        panel, _specification(panel, about["model"]), search, Choices(priors, copulas, hierarchy)
    )


def _arrays(fitted: Fitted) -> dict[str, tuple[tuple[str, ...], Array]]:
    """Each variable with its dimensions. The components' parameters are laid end to end."""
    result, codes = fitted.result, fitted.plan.panel.codes
    table = summary(result, fitted.findings, 0.95)[: result.system.layout.size]
    arrays: dict[str, tuple[tuple[str, ...], Array]] = {
        "codes": (("panel_unit", "time", "series")[-codes.ndim :], codes),
        "estimate": (("parameter",), table["estimate"].to_numpy()),
        "se": (("parameter",), table["se"].to_numpy()),
        "working": (("parameter",), result.estimate),
        "recombined": (("parameter",), result.recombined),
    }
    if isinstance(result.covariance, DenseCovariance):
        arrays["covariance"] = ("parameter", "other_parameter"), result.covariance.matrix
    if result.draws is not None:
        arrays["draws"] = ("chain", "draw", "parameter"), result.draws
    by_component: dict[str, Mapping[Any, Any]] = {"mode": result.modes, "sample": result.samples}
    for prefix, records in by_component.items():
        for field in next(iter(records.values()))._fields if records else ():
            values = [np.asarray(getattr(record, field)) for record in records.values()]
            sampled = ("chain", "draw") if values[0].ndim > 1 else ()
            if values[0].ndim % 2:
                last = "unit_copula" if field == "theta_se" else "unit_parameter"
                arrays[f"{prefix}_{field}"] = (*sampled, last), np.concatenate(values, axis=-1)
            else:
                arrays[f"{prefix}_{field}"] = (*sampled, "unit"), np.stack(values, axis=-1)
    return arrays


def _variables(fitted: Fitted) -> dict[str, tuple[tuple[str, ...], Array]]:
    """The leading member's, and then each other's under names with a prefix of its own."""
    description = {
        "panel": to_record(fitted.plan.panel),
        **_plan_record(fitted.plan),
        **asdict(fitted.result.estimator),
        "parameters": fitted.result.system.layout.names,
    }
    text = np.frombuffer(json.dumps(description).encode(), np.uint8)
    variables = _arrays(fitted) | {"description": (("byte",), text)}
    for number, other in enumerate(map(Fitted, fitted.plan.search.others, fitted.others), 1):
        prefix = f"member{number}_"
        for name, (dims, values) in _variables(other).items():
            variables[prefix + name] = tuple(prefix + dim for dim in dims), values
    return variables


def _write(fitted: Fitted, stream: Any) -> None:
    with h5netcdf.File(stream, "w") as file:
        file.attrs.update(
            format=FORMAT, format_version=VERSION, written_by=f"bayespair {__version__}"
        )
        for name, (dims, values) in _variables(fitted).items():
            for dim, size in zip(dims, values.shape, strict=True):
                if dim not in file.dimensions:
                    file.dimensions[dim] = size
            data = values.astype(np.int8) if values.dtype == bool else values
            file.create_variable(name, dims, data.dtype, data=data, fletcher32=bool(data.size))


def save(fitted: Fitted, path: str | os.PathLike[str]) -> None:
    content = io.BytesIO()
    _write(fitted, content)  # In memory first: HDF5 does not recover well from a full disk.
    write_whole(path, content.getbuffer())


def _records(
    kind: Any, prefix: str, arrays: Mapping[str, Array], sizes: Mapping[str, list[int]]
) -> list[Any]:
    columns = []
    for field in kind._fields:
        values = arrays[f"{prefix}_{field}"]
        values = values.astype(bool) if values.dtype == np.int8 else values
        if field in sizes:
            parts = np.split(values, np.cumsum(sizes[field])[:-1], axis=-1)
        else:
            parts = list(np.moveaxis(values, -1, 0))
        columns.append([part.copy() if part.ndim else part.item() for part in parts])
    return [kind(*row) for row in zip(*columns, strict=True)]


def _rebuild(arrays: Mapping[str, Array]) -> Fitted:
    about = json.loads(arrays["description"].tobytes())
    panel = from_record(about["panel"], arrays["codes"])
    others = [
        _rebuild(
            {name.removeprefix(prefix): x for name, x in arrays.items() if name.startswith(prefix)}
        )
        for prefix in (f"member{number}_" for number in range(1, len(about.get("members", ()))))
    ]
    plan = _plan(panel, about, tuple(other.plan for other in others))
    system = plan.system
    if system.layout.names != about["parameters"]:
        raise ValueError("its parameters do not match its model")

    sampling = about["sampling"] and Sampling(**about["sampling"])
    errors = about.get("errors", "small-sample" if sampling else "sandwich")  # As in format 1.
    estimator = Estimator(about["method"], about["weights"], about["seed"], sampling, errors)
    components = system.components
    counts = [len(system.positions(component)) for component in components]
    sizes = dict.fromkeys(("estimate", "pinned", "unidentified", "draws"), counts)
    sizes["theta_se"] = [len(system.dependence.get((u[0], u[-1]), ())) for u in components]
    modes = dict(zip(components, _records(Mode, "mode", arrays, sizes), strict=True))
    draws = arrays.get("draws")
    samples = (
        {}
        if draws is None
        else dict(zip(components, _records(Sample, "sample", arrays, sizes), strict=True))
    )
    if "covariance" in arrays:
        covariance: Any = DenseCovariance(arrays["covariance"])
    else:
        parts = (contribution(system, component, mode) for component, mode in modes.items())
        covariance = synthesise(parts, system, estimator).covariance
    recombined = arrays["recombined"].astype(bool)
    combined = arrays["working"], covariance, recombined
    result = Result(system, estimator, *combined, modes, samples, draws)
    return Fitted(plan, result, tuple(other.result for other in others))


def load(path: str | os.PathLike[str]) -> Fitted:
    try:
        with open(path, "rb") as stream:
            head = stream.read(len(_HDF5))
    except OSError as error:
        raise DataError(f"Cannot open {path}: {error.strerror}.") from None
    if not _HDF5.startswith(head):
        raise DataError(
            f"{path} is not a saved bayespair fit. " + hint("To open data, use `bp.read`.")
        )
    try:
        with h5netcdf.File(path, "r") as file:
            kind, version = file.attrs.get("format"), file.attrs.get("format_version")
            if not (isinstance(kind, str) and kind == FORMAT):
                raise DataError(f"{path} is a netCDF or HDF5 file, but not a saved bayespair fit.")
            if version > VERSION:
                raise DataError(
                    f"{path} was saved by a newer bayespair, in format {version}. This one reads "
                    f"up to format {VERSION}: upgrade it."
                )
            arrays = {name: variable[...] for name, variable in file.variables.items()}
        return _rebuild(arrays)
    except DataError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise DataError(f"{path} is cut off or damaged ({error}). Save the fit again.") from None
