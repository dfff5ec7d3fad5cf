"""Agreeing on the system version of a session (SUBSET-026 3.5.3.7, 3.17.3)."""

from protocol.etcs import Message, Msg, Version
from protocol.etcs.fallback import common_version, supported_versions
from protocol.etcs.values import version_name
from rbc.agenda import Agenda
from rbc.outputs import Rejected
from rbc.trains.sessions.session import Session


def send_system_version(session: Session, own: Version) -> None:
    session.send(Message(Msg.SYSTEM_VERSION, {"M_VERSION": int(own)}))


def establish(agenda: Agenda, session: Session, own: Version, message: Message) -> bool:
    """Takes message 159. False if the on-board and the RBC have no version in common."""
    engine, supported = message["NID_ENGINE"], supported_versions(message)
    version = common_version(own, supported)
    if version is None:
        names = ", ".join(map(version_name, supported))
        text = (
            f"no common system version: the on-board supports {names}, and this RBC operates {own}"
        )
        agenda.outputs.append(Rejected("radio", "version", text, engine))
        return False
    if not session.supported:  # a session keeps one version (3.17.3.2)
        session.version, session.supported = version, supported
        agenda.note("session_established", train=engine, version=str(version))
    if session.version >= Version.V2_3:  # 3.5.3.7 e, 3.5.4.6, 6.5.2.2.2
        # If this is lost, the on-board repeats message 159 (3.5.3.7.4).
        session.send(Message(Msg.SESSION_ESTABLISHED_ACK, {}))
    return True
