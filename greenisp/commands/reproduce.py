"""`greenisp reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from greenisp import output
from greenisp.commands import options as o
from netmodel.errors import InputError
from optimizer.options import Options


def reproduce(
    out: Annotated[
        Path,
        Option(metavar="DIR", help="For plots and CSV. Run again with the same one to resume."),
    ] = Path("reproduction"),
    quick: Annotated[
        bool, Option("--quick", help="Fewer points and shorter limits: minutes, not hours.")
    ] = False,
    only: Annotated[
        str | None, Option(metavar="NAMES", help="Only these, such as fig13,table3.")
    ] = None,
    pair_mbps: Annotated[
        float | None, Option(metavar="MBPS", help="Mean demand of a pair in synthetic networks.")
    ] = None,
    solver: o.Solver = Options.solver,
    time_limit: Annotated[
        float | None,
        Option(metavar="SECONDS", help="For each ILP and for auto. Default: by experiment."),
    ] = None,
    gap: o.Gap = Options.gap,
    seed: o.Seed = Options.seed,
    jobs: o.Jobs = 2,
    dask: o.Dask = None,
    as_json: o.Json = False,
) -> None:
    """Run the paper's experiments, and write each figure and table."""
    from greenisp.study.catalog import EXHIBITS
    from greenisp.study.experiments import FULL, QUICK, Study
    from greenisp.study.runs import Journal, perform
    from greenisp.tracking import tracked
    from netmodel.formats.reading import Notes
    from netmodel.formats.writing import require_writable
    from netmodel.scenarios import builtin
    from optimizer.runtime.parallel import executor_for, in_order

    names = [name.strip().lower() for name in only.split(",")] if only else list(EXHIBITS)
    if unknown := [name for name in names if name not in EXHIBITS]:
        raise InputError(f"{unknown[0]!r} is none of {', '.join(EXHIBITS)}")
    base = Options(
        time_limit_s=1 if time_limit is None else time_limit, gap=gap, solver=solver, seed=seed
    )
    unit_mbps = Study.pair_mbps if pair_mbps is None else pair_mbps
    study = Study(QUICK if quick else FULL, base, time_limit, unit_mbps)
    builtin(study.synthetic_name(2, 2, 2))  # It checks the unit.
    require_writable(out / "runs.jsonl")
    out.mkdir(parents=True, exist_ok=True)

    journal, notes = Journal(out / "runs.jsonl"), Notes()
    runs = list(dict.fromkeys(run for name in names for _, run in EXHIBITS[name].cells(study)))
    due = [run for run in runs if run not in journal]
    resumed = len(runs) - len(due)
    with executor_for(jobs, dask) as executor:
        rows = tracked(in_order(perform, due, executor), "Running", len(runs), resumed)
        for run, row in zip(due, rows, strict=True):
            journal.add(run, row)
    for name in names:
        EXHIBITS[name].write(study, journal, out / name)

    statuses = [journal[run]["status"] for run in runs]
    cut_short = statuses.count("time limit")
    failed = [status for status in statuses if status not in ("done", "time limit")]
    if failed:
        output.warn(notes, f"{len(failed)} runs gave no plan; the first: {failed[0]}")
    if as_json:
        counts = {"runs": len(runs), "resumed": resumed, "cut_short": cut_short}
        output.print_json({"out": str(out), "exhibits": names, **counts}, notes)
    else:
        output.print_facts({str(out / name): EXHIBITS[name].title for name in names})
        print(f"{len(runs)} runs: {resumed} done before, {cut_short} cut short by the time limit.")
