"""`pvemu resume`."""

from pvemu.cli import console, playing, test
from pvemu.cli.declared import with_flags
from pvemu.cli.options import Json, RunFile
from pvemu.control.options import RunOptions


@with_flags(
    "options", RunOptions, "sequence", without=("update_rate", "sample_rate", "resume", "force")
)
def command(run: RunFile, options: RunOptions, json: Json = False) -> None:
    """Go on with an interrupted run, from its file alone. A completed run is left as it is."""
    from pvemu.analysis.mppt.result import ScoredRun, open_run
    from pvemu.scoring.run import Run
    from pvemu.workflows.resume import resume_request

    def show(result: Run) -> None:
        if json:
            console.print_json(result.summary())
        elif isinstance(result, ScoredRun):
            test.show_scores(result)
        else:
            playing.show_summary(result)

    earlier = open_run(run)
    if earlier.status == "completed":
        console.note(f"{run} is complete, so there is nothing to resume.")
        if json:
            show(earlier)
        return
    bench, request = resume_request(earlier, options, playing.agreed)
    result = playing.play(bench, request, show, type(earlier), json=json)
    if isinstance(result, ScoredRun):
        test.leave_by(result.verdict)
