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
    from pvemu.analysis.mppt.result import JudgedRun, ScoredRun, open_run
    from pvemu.scoring.run import Run
    from pvemu.workflows.resume import resume_request

    def show(result: Run) -> None:
        if json:
            console.print_json(result.summary())
        elif isinstance(result, ScoredRun):
            test.show_scores(result)
        elif isinstance(result, JudgedRun):
            playing.show_weather(result)
        else:
            playing.show_summary(result)

    result = open_run(run)
    if result.status == "completed":
        console.note(f"{run} is complete, so there is nothing to resume.")
        if json:
            show(result)
        elif isinstance(result, JudgedRun) and result.is_judged:
            console.say(result.verdict.reason)
    else:
        bench, request = resume_request(result, options, playing.agreed)
        result = playing.play(bench, request, show, type(result), json=json)
    if isinstance(result, JudgedRun):
        playing.leave_by(result.verdict)
