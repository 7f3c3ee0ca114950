"""The samples that one section of the report can use."""

from ....processing.study.table import Check, Fault, StudyTable

MOST_NAMED = 3


def usable(study: StudyTable, check: Check) -> tuple[StudyTable | None, list[Fault]]:
    """The table less the rows that `check` faults, or None if the rest do not pass; and the faults."""
    faults: list[Fault] = []
    while found := list(check(study.samples)):
        faults += found
        if any(fault.sample is None for fault in found):
            return None, faults
        out = {fault.sample.row for fault in found if fault.sample}
        study = study.take([at for at, sample in enumerate(study.samples) if sample.row not in out])
    return study, faults


def explained(faults: list[Fault]) -> str:
    """Those of the whole sheet, and then the first few of its rows."""
    rows = [f"row {sample.row}, sample {sample.name!r}: {cause}" for sample, cause in faults if sample]
    more = [f"and {len(rows) - MOST_NAMED} more"] if len(rows) > MOST_NAMED else []
    return "; ".join([*(cause for sample, cause in faults if sample is None), *rows[:MOST_NAMED], *more])
