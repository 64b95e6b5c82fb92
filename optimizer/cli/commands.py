"""The commands and their options. Each imports what it needs only when it runs, so that `--help` is quick."""

from pathlib import Path
from typing import Annotated, Any

import typer

from objectives.cache import is_compiled
from optimizer.cli.output import NO_DESIGN, Session
from optimizer.cluster.fork_server import start_fork_server
from optimizer.errors import InputError
from optimizer.version import VERSION

app = typer.Typer(
    help="Select and optimise multistage reciprocating gas compressors. Start with: recipopt init",
    epilog="Exit codes: 0 done, 2 bad input, 3 no feasible design, 1 anything else.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file, in YAML or JSON.", readable=False)]
Run = Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document, in SI units.")]
Full = Annotated[bool, typer.Option("--full", help="Print the whole sheet, and not only one screen.")]
AlwaysFull = Annotated[bool, typer.Option("--full", help="This command always prints its whole sheet.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The run's folder. Default: a new one under runs/.")]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed gives the same answer, on any number of workers.")]
Trials = Annotated[int | None, typer.Option(metavar="N", help="How many trials. Default: every layout, and some more.")]
Time = Annotated[str | None, typer.Option(metavar="8h", help="Stop after this long, as in 90s, 30min or 8h.")]
Patience = Annotated[int | None, typer.Option(metavar="N", help="Stop after this many trials that improve nothing.")]
Designs = Annotated[int | None, typer.Option(metavar="N", help="About how many designs to explore. Default: 5000.")]
Workers = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="Local Dask workers. Default: one for each core, once the work proves long; 0 for none."
    ),
]
Cluster = Annotated[Path | None, typer.Option(metavar="FILE", help="A cluster file, such as dask_cluster.yaml.")]


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"recipopt {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    pass


def _run(command: str, study: Path, as_json: bool, full: bool, **options: Any) -> None:
    if command not in ("rate", "calibrate") and options["workers"] and is_compiled():
        start_fork_server()
    with Session(as_json, full) as session:
        from optimizer.study.load import load_file
        from optimizer.workflows.input_checks import checks_of
        from optimizer.workflows.jobs import start
        from optimizer.workflows.options import Options

        loaded = load_file(study, checks_of(command))
        with session.watching() as watcher:
            result = start(command, loaded, Options(**options, watcher=watcher))
        session.show(loaded, result)


@app.command()
def init(
    example: Annotated[
        str, typer.Argument(help="An example's name; or 'catalog', 'cluster' or 'practice' for those templates.")
    ] = "",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The folder to write to, or a file's name.")] = None,
    as_json: AsJson = False,
) -> None:
    """Write a commented study to start from."""
    with Session(as_json) as session:
        from optimizer.workflows.examples import DEFAULT_EXAMPLE, examples, init, plain_name

        session.show_written(init(example or DEFAULT_EXAMPLE, out), list(examples()), plain_name(example))


@app.command()
def check(study: StudyFile, as_json: AsJson = False, full: AlwaysFull = False) -> None:
    """Echo the inputs as they were understood, with the gas's properties."""
    with Session(as_json, full) as session:
        from optimizer.study.load import load_file
        from optimizer.workflows.check import check, check_inputs

        loaded = load_file(study, check_inputs)
        session.show(loaded, check(loaded))


@app.command()
def estimate(study: StudyFile, as_json: AsJson = False, full: AlwaysFull = False) -> None:
    """Show the handbook methods beside the full model."""
    with Session(as_json, full) as session:
        from optimizer.study.load import load
        from optimizer.workflows.estimate import estimate

        loaded = load(study)
        session.show(loaded, estimate(loaded))


@app.command()
def rate(
    study: StudyFile,
    as_json: AsJson = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write the proposal and the report, in this folder.")
    ] = None,
    cards: Annotated[
        bool, typer.Option("--cards", help="With --json: add the p-V cards and the rod load by angle.")
    ] = False,
    workers: Annotated[int | None, typer.Option(hidden=True)] = None,
    seed: Annotated[int, typer.Option(hidden=True)] = 0,
    full: Full = False,
) -> None:
    """Print the performance of the study's machine."""
    if out:
        _run("rate", study, as_json, full, out=out, workers=workers, seed=seed, cards=cards)
        return
    with Session(as_json, full) as session:
        from optimizer.study.load import load_file
        from optimizer.workflows.input_checks import checks_of
        from optimizer.workflows.rate import rate
        from optimizer.workflows.relevance import Ignored, ignored_options, warnings_of
        from optimizer.workflows.relevance_rules import Use

        loaded = load_file(study, checks_of("rate"))
        result = rate(loaded, cards)
        if workers or seed:
            from optimizer.workflows.options import Options

            result.warnings += ignored_options(
                Use("rate", loaded.typed), Options(seed=int(bool(seed)), workers=1 if workers else None)
            )
        if cards and not as_json:
            result.warnings += warnings_of([Ignored("--cards", "only --json prints them")])
        session.show(loaded, result)


@app.command()
def optimize(
    study: StudyFile,
    as_json: AsJson = False,
    out: Out = None,
    seed: Seed = 0,
    trials: Trials = None,
    time: Time = None,
    patience: Patience = None,
    workers: Workers = None,
    cluster: Cluster = None,
    full: Full = False,
    quick: Annotated[bool, typer.Option("--quick", help="Leave out the reasons and the short list for now.")] = False,
) -> None:
    """Search for the best machines for the study's duty."""
    budget = {"trials": trials, "time": time, "patience": patience, "quick": quick}
    _run("optimize", study, as_json, full, out=out, seed=seed, workers=workers, cluster=cluster, **budget)


@app.command()
def explore(
    study: StudyFile,
    designs: Designs = None,
    as_json: AsJson = False,
    out: Out = None,
    seed: Seed = 0,
    trials: Trials = None,
    time: Time = None,
    patience: Patience = None,
    workers: Workers = None,
    cluster: Cluster = None,
    full: Full = False,
) -> None:
    """Find the best machine and thousands of others, to see and narrow in the explorer."""
    budget = {"designs": designs, "trials": trials, "time": time, "patience": patience}
    _run("explore", study, as_json, full, out=out, seed=seed, workers=workers, cluster=cluster, **budget)


@app.command()
def sweep(
    study: StudyFile,
    as_json: AsJson = False,
    out: Out = None,
    seed: Seed = 0,
    trials: Annotated[int | None, typer.Option(metavar="N", help="How many trials for each optimised point.")] = None,
    time: Time = None,
    workers: Workers = None,
    cluster: Cluster = None,
    full: Full = False,
) -> None:
    """Rate or optimise every point of the study's sweep."""
    _run("sweep", study, as_json, full, out=out, seed=seed, trials=trials, time=time, workers=workers, cluster=cluster)


@app.command()
def sensitivity(
    study: StudyFile,
    as_json: AsJson = False,
    out: Out = None,
    seed: Seed = 0,
    trials: Annotated[
        int | None, typer.Option(metavar="N", help="The size of the Sobol sample. Default: 1024.")
    ] = None,
    workers: Workers = None,
    cluster: Cluster = None,
    full: Full = False,
) -> None:
    """Show what matters most, and the chance of breaking a limit."""
    _run("sensitivity", study, as_json, full, out=out, seed=seed, trials=trials, workers=workers, cluster=cluster)


@app.command()
def calibrate(
    study: StudyFile,
    as_json: AsJson = False,
    out: Out = None,
    workers: Annotated[int | None, typer.Option(hidden=True)] = None,
    seed: Annotated[int, typer.Option(hidden=True)] = 0,
    full: Full = False,
) -> None:
    """Fit the model to the study's readings, and write a study with the fitted constants."""
    _run("calibrate", study, as_json, full, out=out, workers=workers, seed=seed)


@app.command()
def status(run: Run, as_json: AsJson = False) -> None:
    """Show how far a run has come. Safe while it is running."""
    with Session(as_json) as session:
        from optimizer.workflows.status import run_status

        session.show_status(run_status(run))


@app.command()
def resume(
    run: Run,
    as_json: AsJson = False,
    trials: Annotated[int | None, typer.Option(metavar="N", help="A new total, to extend the run.")] = None,
    time: Annotated[str | None, typer.Option(metavar="8h", help="Go on for this much longer.")] = None,
    designs: Annotated[int | None, typer.Option(metavar="N", help="A new total, to extend an exploration.")] = None,
    patience: Patience = None,
    workers: Workers = None,
    cluster: Cluster = None,
    full: Full = False,
) -> None:
    """Go on with a run that was stopped or died, or extend a finished one."""
    with Session(as_json, full) as session:
        from optimizer.runs.storage.folder import RunFolder
        from optimizer.workflows.jobs import resume
        from optimizer.workflows.options import Options

        with session.watching() as watcher:
            result = resume(run, Options(None, 0, trials, time, patience, workers, cluster, watcher, designs=designs))
        session.show(RunFolder.open(run).study(), result)


@app.command()
def report(
    run: Run,
    as_json: AsJson = False,
    design: Annotated[
        int | None, typer.Option(metavar="N", help="Write the proposal for this entry of the short list, from 1.")
    ] = None,
    pick: Annotated[
        int | None, typer.Option(metavar="ID", help="Rate this design or point, and write its study and its proposal.")
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="Also print the run's whole sheet.")] = False,
) -> None:
    """Rebuild a run's HTML report, its proposal and its exports; or pick one of its designs."""
    with Session(as_json, full) as session:
        from optimizer.runs.storage.folder import RunFolder
        from optimizer.study.load import load_stored
        from optimizer.workflows import jobs

        if pick is not None and design is not None:
            raise InputError("--pick", "cannot go with --design", "Give one of them")
        if pick is not None:
            picked = jobs.pick(run, pick)
            session.show_result(load_stored(Path(picked.file("study"))), picked)
            raise typer.Exit(0 if picked.design.feasible else NO_DESIGN)
        result = jobs.report(run, design)
        if full:
            session.show_result(RunFolder.open(run).study(), result)
        else:
            session.show_files(result)


@app.command()
def compare(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN RUN ...", help="The runs' folders.")],
    as_json: AsJson = False,
    full: AlwaysFull = False,
) -> None:
    """Show which inputs differ between runs, their winners side by side, and what that changed."""
    with Session(as_json) as session:
        from optimizer.workflows.compare import compare

        session.show_comparison(*compare(runs))


@app.command()
def serve(
    host: Annotated[
        str, typer.Option(help="The address to listen on. Any but this computer's own needs a token.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", help="The port to listen on; 0 takes any free one.")] = 8000,
    data: Annotated[Path, typer.Option(metavar="DIR", help="Where the runs are kept.")] = Path("recipopt-data"),
    token: Annotated[
        str | None, typer.Option(envvar="RECIPOPT_TOKEN", help="The access token that clients must send.")
    ] = None,
    workers: Workers = None,
    cluster: Cluster = None,
) -> None:
    """Start the HTTP service and its page."""
    with Session(as_json=False):
        from optimizer.cli.progress import Log
        from optimizer.web.server import serve
        from optimizer.workflows.options import Options

        serve(host, port, data, token, Options(workers=workers, cluster=cluster, watcher=Log()))


@app.command()
def schema() -> None:
    """Print the JSON Schema of a study file, for editors."""
    import json

    from optimizer.study.fields import json_schema
    from optimizer.study.schema import StudyFile as Model

    typer.echo(json.dumps(json_schema(Model), indent=1))
