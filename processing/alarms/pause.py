"""The rule for apnoea. Its times are on the recording's own clock, so no delay on the way can look like a pause."""

from ...records import Apnoea, Breath, Gap
from .machine import Condition, Evidence
from .observations import Subject
from .settings import ApnoeaAlarm

APNOEA = "apnoea"
SHORTEST_BREATH_S = 1.0  # a shorter hole hides no exhalation, so a stream full of such holes is still watched


class Pause:
    """What one recording has shown of the time since the last breath."""

    def __init__(self, subject: Subject, settings: ApnoeaAlarm) -> None:
        self._subject, self._settings = subject, settings
        self._breath_s: float | None = None  # the end of the last one
        self._blind_s = subject.since_s  # a breath could have passed unseen until this time
        self._apnoea: Apnoea | None = None  # the capnogram's word that one has begun

    def hear(self, result: Apnoea | Breath | Gap) -> None:
        if isinstance(result, Apnoea):
            self._apnoea = result if result.state == "began" else None
        elif isinstance(result, Breath):
            self._breath_s = result.end_s
        elif self._subject.kind == "ms" and result.end_s - result.start_s >= SHORTEST_BREATH_S:
            self.discount(result.end_s)

    def discount(self, until_s: float) -> None:
        """The sensor could not be trusted up to this time."""
        self._blind_s = max(self._blind_s, until_s)

    def condition(self, t_s: float, exhaling: bool = False) -> Condition:
        """As things stand once the detector has seen the scans up to `t_s`."""
        settings, subject = self._settings, self._subject
        if subject.kind == "co2":
            apnoea = self._apnoea
            if apnoea is None:
                return self._condition("absent")
            limit_s = apnoea.t_s - apnoea.start_s
            since_s, t_s = max(apnoea.start_s, self._blind_s), max(t_s, apnoea.t_s)
            evidence = "present" if t_s - since_s >= limit_s else "absent"
            return self._condition(evidence, f"Apnoea: no breath for {limit_s:.0f} s or more", t_s - since_s, limit_s)
        if subject.once:
            return self._condition("absent")
        limit_s = settings.first_s if self._breath_s is None else settings.after_s
        pause_s = t_s - max(self._breath_s or 0.0, self._blind_s)
        # A breath is reported only when it is over, and a gated one later still.
        allowance_s = subject.longest_exhalation_s * exhaling + subject.held_s
        evidence = "absent" if pause_s < limit_s else "doubtful" if pause_s < limit_s + allowance_s else "present"
        message = f"No breath detected for {limit_s:g} s or more: check the subject and the sampling line"
        return self._condition(evidence, message, pause_s, limit_s)

    def _condition(
        self, evidence: Evidence, message: str = "", pause_s: float = 0.0, limit_s: float = 0.0
    ) -> Condition:
        settings = self._settings
        return Condition(
            name=APNOEA,
            evidence=evidence,
            priority=settings.priority if self._subject.kind == "co2" else settings.spectrometer_priority,
            category="physiological",
            message=message,
            value=round(pause_s, 3),
            limit=round(limit_s, 3),
            unit="s",
            latching=settings.latching,
        )
