"""The causes for which each source's input is rejected, so that their counters start at 0."""

from rbc.plan_execution import permission_checks, point_checks, shortening_checks

_LISTS = (permission_checks.CHECKS, point_checks.CHECKS, shortening_checks.CHECKS)
_REJECT_CODES = " ".join(dict.fromkeys(check.code.lower() for each in _LISTS for check in each))
_ANY_PORT = "not_reading too_fast too_many_connections too_slow"
_STREAMS = f"{_ANY_PORT} too_many_faults wrong_protocol"
_EULYNX_FAULTS = "formal_error content_error protocol_error other_version checksum timeout"

REJECTIONS = {
    "radio": f"""{_STREAMS}
        framing bare_framing no_key not_authenticated wrong_mac replay time_stamp
        malformed spare_value wrong_direction wrong_engine no_session version too_many_trains
        ambiguous_position position_off_line unknown_balise_group""".split(),
    "interlocking": f"""{_STREAMS}
        already_connected unauthorised bad_line line_too_long not_owner unknown_id""".split(),
    "neighbour": f"""{_STREAMS}
        unauthorised version wrong_area bad_line line_too_long""".split(),
    "controller": f"""{_EULYNX_FAULTS}
        not_reading too_fast framing unknown_id""".split(),
    "command": f"""{_ANY_PORT}
        bad_request too_large too_many_readers unreadable foreign_host foreign_origin unauthorised
        bad_command busy in_session located no_authority no_emergency_stop no_way not_connected
        not_encodable not_located not_on_authority not_ready not_stored nothing_to_decide reserved
        unknown_fault unknown_train area_active id_in_use occupied permanent too_many ttd_free
        ttd_occupied unknown_area unknown_level_crossing unknown_tsr unknown_vss
        unknown_unresolved_object wrong_method syntax {_REJECT_CODES}""".split(),
}
