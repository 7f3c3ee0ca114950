"""`study table`: from a sheet of samples to a table of features."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from . import options as o
from .study_options import StudyInput, with_study

if TYPE_CHECKING:
    from ...processing import Analysis


@with_study
def table(
    study: StudyInput,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="In place of standard output.")
    ] = None,
    features: Annotated[
        Path | None, Option(metavar="FILE", help="List what is known of each column, and how many samples have it.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="PNG", help="Draw the samples over each other, with the columns.")
    ] = None,
    clustering: Annotated[
        str | None, Option(metavar="hierarchical|k-medoids", help="For GC-IMS. The default is hierarchical.")
    ] = None,
    reference: Annotated[
        list[str] | None,
        Option(metavar="SECONDS:RIP_RELATIVE", help="Align GC-IMS runs on this peak. Give it for each."),
    ] = None,
    no_align: Annotated[bool, Option("--no-align", help="Take retention times as they are.")] = False,
    min_detected: Annotated[
        float | None, Option(metavar="SHARE", help="Leave out features that are detected in fewer of the runs.")
    ] = None,
    json: o.Json = False,
) -> None:
    """Make a table with a row a sample and a column a feature."""
    from .study_output import Outputs, check_outputs, write_outputs

    flags = {"clustering": clustering, "min_detected": min_detected}
    analysis = _with_matching(study.analysis, reference, no_align, flags)
    outputs = Outputs(output, features, plot, json)
    check_outputs(study, outputs)
    write_outputs(study.made(None, analysis), outputs)


def _with_matching(
    analysis: "Analysis", references: list[str] | None, no_align: bool, flags: dict[str, Any]
) -> "Analysis":
    from msgspec.structs import asdict, replace

    from ...processing.gcms.across.settings import AlignmentSettings
    from ...processing.ims.across import MatchingSettings, Reference
    from ...records import InputError

    chosen = asdict(analysis.ims.matching) | {name: value for name, value in flags.items() if value is not None}
    if no_align or references:
        chosen |= {"align": not no_align, "references": ()}
    for text in references or ():
        try:
            retention_s, rip_relative = map(float, text.replace(",", ":").split(":"))
            chosen["references"] += (Reference(retention_s=retention_s, rip_relative=rip_relative),)
        except ValueError:
            cause = "must be a retention time in seconds and a drift time over the RIP's, such as 29.5:1.28"
            raise InputError(f"--reference is {text!r}, and {cause}") from None
    alignment = asdict(analysis.gcms.alignment) | ({"align": False} if no_align else {})
    if flags["min_detected"] is not None:
        alignment["min_detected"] = flags["min_detected"]
    return replace(
        analysis,
        ims=replace(analysis.ims, matching=MatchingSettings(**chosen)),
        gcms=replace(analysis.gcms, alignment=AlignmentSettings(**alignment)),
    )
