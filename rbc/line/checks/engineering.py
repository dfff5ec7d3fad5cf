"""Warnings: the engineering rules that a usable line can still break.

A rule named ENG-... is from X2Rail-5 D4.1 Part 5, one named ADD_... from R2DATO D15.1 chapter 6,
and one like MuteTimer-1 from D15.1 chapter 7. Those in lower case are this project's own.
"""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from rbc.line.checks.layout_rules import LAYOUT_RULES
from rbc.line.checks.zone_rules import ZONE_RULES
from rbc.line.model.graph import Line
from rbc.line.model.settings import Settings

_NAMED = 5  # elements that one finding lists
_SHORTEST_VEHICLE = 10  # metres; ours, as ADD_0025 and [Pre 15] give no tolerance
_INTEGRITY_PERIODS = 5  # our reading of "comparable to T_CYCLOC"
_PROPAGATION = (
    ("DisconnectPropagationTimer-1", "disconnect_propagation"),
    ("IntegrityLossPropagationTimer-1", "integrity_loss_propagation"),
)


class Finding(NamedTuple):
    rule: str
    message: str

    def __str__(self) -> str:
        return f"{self.rule}: {self.message}"


def warnings_for(line: Line) -> list[Finding]:
    """Returns one finding for each way in which a rule is broken, however many elements do so."""
    findings = [
        *_radio_findings(line.settings),
        *_integrity_findings(line.settings),
        *_propagation_findings(line),
    ]
    for rule, fault, search in (*LAYOUT_RULES, *ZONE_RULES):
        if offenders := list(dict.fromkeys(search(line))):
            findings.append(Finding(rule, f"{fault}: {_some(offenders)}"))
    return findings


def _some(offenders: list[str]) -> str:
    more = len(offenders) - _NAMED
    return ", ".join(offenders[:_NAMED]) + (f" and {more} more" if more > 0 else "")


def _radio_findings(settings: Settings) -> Iterator[Finding]:
    timers, national = settings.timers, settings.national_values
    mute = f"[timers] mute ({timers.mute:g} s)"
    contact = f"[national_values] t_nvcontact ({national.t_nvcontact:g} s)"
    session = f"[timers] session ({timers.session:g} s)"
    if timers.mute == inf:  # ENG-LossComms-1 allows this, but D15.1 has no such exception
        until = "for ever" if timers.session == inf else f"until {session} runs out"
        yield Finding(
            "MuteTimer-1",
            f"[timers] mute is inf: a silent train counts as connected {until}. ENG-LossComms-1 "
            "allows that if the end of the session is soon enough; D15.1 asks for a mute timer",
        )
    elif timers.mute >= timers.session:
        yield Finding("MuteTimer-1", f"{mute} should be shorter than {session}")
    if timers.mute <= settings.reporting.period:
        yield Finding(
            "MuteTimer-1",
            f"{mute} runs out between two reports: [reporting] period is "
            f"{settings.reporting.period} s",
        )
    if national.t_nvcontact >= timers.session:
        yield Finding("ENG-LossComms-1", f"{contact} should be well below {session}")
    elif timers.mute <= national.t_nvcontact:
        yield Finding("ENG-LossComms-1", f"{mute} should be longer than {contact}")
    if national.m_nvcontact == "none":
        yield Finding(
            "ENG-LossComms-2",
            '[national_values] m_nvcontact is "none": a train that loses the radio runs on',
        )
    if settings.authority.linking_reaction == "none":
        yield Finding(
            "ENG-Generic-8",
            '[authority] linking_reaction is "none": a train that misses a balise group runs on',
        )
    if timers.interlocking_timeout == inf:
        yield Finding(
            "interlocking",
            "[timers] interlocking_timeout is inf: a silent interlocking is believed for ever",
        )


def _integrity_findings(settings: Settings) -> Iterator[Finding]:
    timers, separation, period = settings.timers, settings.separation, settings.reporting.period
    if not period <= timers.wait_integrity <= _INTEGRITY_PERIODS * period:
        yield Finding(
            "WaitIntegrityTimer-1",
            f"[timers] wait_integrity ({timers.wait_integrity:g} s) should be from 1 to "
            f"{_INTEGRITY_PERIODS} times [reporting] period ({period} s)",
        )
    shadow = f"[timers] shadow_train ({timers.shadow_train:g} s)"
    if not 5 <= timers.shadow_train <= 10:
        yield Finding("ShadowTrainTimer-1", f"{shadow} is outside the recommended 5 to 10 s")
    elif timers.shadow_train < period:
        yield Finding(
            "ShadowTrainTimer-1",
            f"{shadow} can run out between two reports: [reporting] period is {period} s",
        )
    if separation.driver_integrity:
        yield Finding(
            "TrainIntegrity-1",
            "[separation] driver_integrity is recommended only for lines with little traffic",
        )
    roll = settings.national_values.d_nvroll
    if separation.rear_margin < 2 * roll:
        yield Finding(
            "ENG-Generic-5",
            f"[separation] rear_margin ({separation.rear_margin:g} m) does not cover a train that "
            f"rolls back: make it twice [national_values] d_nvroll ({roll:g} m)",
        )
    if separation.length_tolerance >= _SHORTEST_VEHICLE:
        yield Finding(
            "ADD_0025",
            f"[separation] length_tolerance ({separation.length_tolerance:g} m) could hide "
            f"a vehicle of {_SHORTEST_VEHICLE} m",
        )


def _propagation_findings(line: Line) -> Iterator[Finding]:
    advice = "is outside the recommended 300 to 900 s"
    for rule, key in _PROPAGATION:
        common = getattr(line.settings.timers, key)
        if not 300 <= common <= 900:
            yield Finding(rule, f"[timers] {key} ({common:g} s) {advice}")
        offenders = [
            f"{vss.id} ({seconds:g} s)"
            for vss in line.vss.values()
            for seconds in dict.fromkeys(getattr(vss, key))
            if seconds != common and not 300 <= seconds <= 900
        ]
        if offenders:
            yield Finding(rule, f"{key} {advice} on VSS {_some(offenders)}")
