"""The fit that a command works on, whether it is made now or was saved."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from bayespair.api.shown import inside
from bayespair.cli import sources, streams
from bayespair.cli.options import (
    Estimation,
    Keeping,
    Reading,
    Running,
    SecondMethod,
    Specification,
    given,
    refuse,
)
from bayespair.cli.specifying import recipe
from bayespair.cli.streams import UsageError
from bayespair.cli.wording import renamed

if TYPE_CHECKING:
    from bayespair.api.fit import Fit

FORECAST_METHODS = ("joint", "vote", "average")


@dataclass(frozen=True)
class Request:
    """The options that decide a fit. ``method`` is how to fit, by the name it was typed under."""

    source: str
    reading: Reading
    specification: Specification
    estimation: Estimation
    method: dict[str, Any]
    keeping: Keeping
    running: Running

    def check_outputs(self, *inputs: str | None, output: str | None = None) -> None:
        files = sources.covariate_files(self.specification.covariates).values()
        outputs = {"--output": output, "--save": self.keeping.save}
        sources.check_outputs(outputs, self.source, *files, *inputs)

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments of ``Model.fit`` that say how to estimate."""
        typed = {k: v for k, v in (self.method | given(self.estimation)).items() if v is not None}
        plain = {k.removeprefix("fit_").removeprefix("nuts_"): v for k, v in typed.items()}
        if plain.get("method") != "nuts":
            sampling = ("draws", "nuts_draws", "tune", "chains", "target_accept")
            refuse({k: typed.get(k) for k in sampling}, "there is no --method nuts")
        return plain

    def refuse_for_saved(self, still_used: Collection[str]) -> None:
        typed = given(self.reading, self.specification, self.estimation, self.keeping, self.running)
        idle = {k: v for k, v in (self.method | typed).items() if k not in still_used}
        refuse(idle, f"{self.source} is a saved fit. To fit anew, give the data")


def two_methods(method: str | None, second: SecondMethod) -> tuple[str, dict[str, Any]]:
    """How to forecast and how to fit, from a ``--method`` that may name either."""
    if method is None or method in FORECAST_METHODS:
        return method or "joint", dict(vars(second))
    if second.fit_method is not None:
        raise UsageError(
            f"--method {method} and --fit-method {second.fit_method} both say how to fit. With "
            "--fit-method, --method takes joint, vote or average."
        )
    return "joint", {"method": method, "nuts_draws": second.nuts_draws}


def obtain(request: Request, executor: Any, still_used: Collection[str] = ()) -> "Fit":
    """``still_used`` are the options that the command has a use for even with a saved fit."""
    if fit := sources.saved_fit(request.source):
        request.refuse_for_saved({"save", "progress", *still_used})
        for message in fit.warnings:
            streams.warning(message)
    else:
        fit = _fit(request, executor)
    if path := request.keeping.save:
        fit.save(path)
        streams.note(f"Saved the fit to {path}.")
    return fit


def _fit(request: Request, executor: Any) -> "Fit":
    settings, running = request.settings, request.running
    panel = sources.panel(request.source, request.reading)
    model = recipe(request.specification, request.reading, panel)(panel)
    if settings.get("method") == "nuts" and running.progress is not False:
        streams.note(f"Fitting {len(panel.names)} series by NUTS, which takes longer than MAP.")
    with renamed(draws="nuts_draws" if "nuts_draws" in request.method else "draws"):
        return model.fit(
            **settings,
            seed=running.seed,
            executor=executor,
            progress=running.progress,
            checkpoint=request.keeping.checkpoint,
        )


def explain(fit: "Fit") -> None:
    """Say what was chosen, when the result that is printed will not."""
    for reason in inside(fit).plan.search.reasons:
        streams.note(f"chosen: {reason}")
