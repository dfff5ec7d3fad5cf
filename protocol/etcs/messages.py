"""Radio messages: the variables after the header, and the packets (SUBSET-026 8.4.4, 8.6, 8.7)."""

from protocol.etcs.language import Var
from protocol.etcs.layout import SHORT_HEADER
from protocol.etcs.layout import MessageLayout as M
from protocol.etcs.values import Msg, Version

_POSITION = (0, 1)
_STAMP_ANSWERED = Var("T_TRAIN", 32, key="T_TRAIN_REF")
_NID_EM = Var("NID_EM", 4)
_SHIFT = (Var("Q_SCALE", 2), Var("D_REF", 16, signed=True))

# fmt: off
# These hold for every version, since a packet's own declaration says in which it exists.
_COMMON = (3, 5, 31, 32, 39, 40, 41, 42, 44, 45, 51, 52, 57, 58, 64, 65, 66, 67, 68, 69, 70, 71,
           72, 73, 74, 76, 79, 88, 131, 138, 139, 140, 180, 245)
_WITH_SM = (3, 5, 31, 39, 40, 44, 45, 51, 58, 64, 65, 66, 67, 68, 69, 71, 73, 74, 79, 88, 131, 140,
            245)
_WITH_MA = (21, 27, 49, 80, *_COMMON)
_WITH_INFILL = (5, 21, 27, 39, 40, 41, 44, 49, 51, 52, 65, 66, 68, 69, 70, 71, 80, 88, 138, 139)

MESSAGES = (
    # From the train
    # The SRS allows no optional packet in message 129, but on-boards append packet 5.
    M(Msg.TRAIN_DATA, "Validated train data", mandatory=[_POSITION, (11,)], optional=[5]),
    M(Msg.SH_REQUEST, "Request for shunting", mandatory=[_POSITION]),
    M(Msg.SM_REQUEST, "Request for Supervised Manoeuvre",
      mandatory=[_POSITION, (10,)], optional=[12], since=Version.V2_3),
    M(Msg.CONSIST_LENGTH, "Safe consist length information for Supervised Manoeuvre",
      mandatory=[_POSITION, (10,)], since=Version.V2_3),
    M(Msg.MA_REQUEST, "MA request", Var("Q_MARQSTREASON", 5), mandatory=[_POSITION], optional=[9]),
    # The SRS has no packet 10 in message 136, but test messages carry it there.
    M(Msg.POSITION_REPORT, "Train position report",
      mandatory=[_POSITION], optional=[4, 5, 10, 44]),
    M(Msg.SHORTEN_GRANTED, "Request to shorten MA is granted",
      _STAMP_ANSWERED, mandatory=[_POSITION]),
    M(Msg.SHORTEN_REJECTED, "Request to shorten MA is rejected",
      _STAMP_ANSWERED, mandatory=[_POSITION]),
    M(Msg.ACK, "Acknowledgement", _STAMP_ANSWERED),
    M(Msg.STOP_ACK, "Acknowledgement of emergency stop",
      _NID_EM, Var("Q_EMERGENCYSTOP", 2), mandatory=[_POSITION]),
    M(Msg.TAF_GRANTED, "Track ahead free granted", mandatory=[_POSITION]),
    M(Msg.END_OF_MISSION, "End of mission", mandatory=[_POSITION], until=Version.V2_2),
    M(Msg.END_OF_MISSION, "End of mission",
      Var("Q_DESK", 1), mandatory=[_POSITION], since=Version.V2_3),
    M(Msg.INFILL_REQUEST, "Radio infill request",
      Var("NID_C", 10), Var("NID_BG", 14), Var("Q_INFILL", 1), mandatory=[_POSITION]),
    M(Msg.NO_COMPATIBLE_VERSION, "No compatible version supported"),
    M(Msg.SESSION_START, "Initiation of a communication session"),
    M(Msg.SESSION_END, "Termination of a communication session"),
    M(Msg.SOM_POSITION_REPORT, "SoM position report",
      Var("Q_STATUS", 2), mandatory=[_POSITION], optional=[4, 5, 44], until=Version.V2_1),
    M(Msg.SOM_POSITION_REPORT, "SoM position report",
      Var("Q_STATUS", 2), mandatory=[_POSITION], optional=[4, 5, 10, 11, 44], since=Version.V2_2),
    M(Msg.TEXT_ACK, "Text message acknowledged by driver",
      Var("NID_TEXTMESSAGE", 8), mandatory=[_POSITION]),
    # A 2.0 on-board sends packet 3 or nothing; any later one sends packet 2.
    M(Msg.SESSION_ESTABLISHED, "Session established", optional=[2, 3]),

    # From the track
    M(Msg.SR_AUTHORISATION, "SR authorisation", Var("Q_SCALE", 2), Var("D_SR", 15), optional=[63]),
    M(Msg.MA, "Movement authority", mandatory=[(15,)], optional=_WITH_MA),
    M(Msg.SM_AUTHORISATION, "SM authorisation", _STAMP_ANSWERED, _SHIFT, Var("V_SM", 7),
      mandatory=[(15,), (21,), (27,)], optional=_WITH_SM, since=Version.V2_3),
    M(Msg.SM_REFUSED, "SM refused", _STAMP_ANSWERED, since=Version.V2_3),
    M(Msg.CONSIST_LENGTH_ACK, "Acknowledgement of safe consist length information",
      _STAMP_ANSWERED, since=Version.V2_3),
    M(Msg.TRIP_EXIT_RECOGNISED, "Recognition of exit from Trip mode"),
    M(Msg.TRAIN_DATA_ACK, "Acknowledgement of train data", _STAMP_ANSWERED),
    M(Msg.SHORTEN_REQUEST, "Request to shorten MA", mandatory=[(15,)], optional=[49, 80]),
    M(Msg.CONDITIONAL_STOP, "Conditional emergency stop",
      _NID_EM, _SHIFT, Var("Q_DIR", 2), Var("D_EMERGENCYSTOP", 15)),
    M(Msg.UNCONDITIONAL_STOP, "Unconditional emergency stop", _NID_EM),
    M(Msg.STOP_REVOKED, "Revocation of emergency stop", _NID_EM),
    M(Msg.GENERAL, "General message", optional=[21, 27, *_COMMON]),
    M(Msg.SH_REFUSED, "SH refused", _STAMP_ANSWERED),
    M(Msg.SH_AUTHORISED, "SH authorised", _STAMP_ANSWERED, optional=[3, 44, 49]),
    M(Msg.SYSTEM_VERSION, "RBC/RIU system version", Var("M_VERSION", 7)),
    M(Msg.MA_SHIFTED, "MA with shifted location reference",
      _SHIFT, mandatory=[(15,)], optional=_WITH_MA),
    M(Msg.TAF_REQUEST, "Track ahead free request",
      _SHIFT, Var("Q_DIR", 2), Var("D_TAFDISPLAY", 15), Var("L_TAFDISPLAY", 15)),
    M(Msg.INFILL_MA, "Infill MA", mandatory=[(136,), (12,)], optional=_WITH_INFILL),
    M(Msg.RBC_SESSION_START, "Initiation of a communication session", until=Version.V2_0),
    M(Msg.SESSION_ESTABLISHED_ACK, "Acknowledgement of session establishment",
      header=SHORT_HEADER, since=Version.V2_3),
    M(Msg.SESSION_END_ACK, "Acknowledgement of termination of a communication session"),
    M(Msg.TRAIN_REJECTED, "Train rejected"),
    M(Msg.TRAIN_ACCEPTED, "Train accepted"),
    M(Msg.SOM_POSITION_CONFIRMED, "SoM position report confirmed by RBC"),
    M(Msg.COORDINATE_SYSTEM, "Assignment of coordinate system", Var("Q_ORIENTATION", 1)),
)
# fmt: on
