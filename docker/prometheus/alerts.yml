groups:
  - name: rbc
    rules:
      - alert: RbcDown
        expr: up{job="rbc"} == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: The RBC does not answer. Trains run on their last authority until T_NVCONTACT runs out.

      - alert: RbcInterlockingLost
        expr: rbc_interlocking_needed - rbc_interlocking_up == 1
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: The interlocking is not connected or is silent, so no authority is given.

      - alert: RbcControllerDown
        expr: rbc_controllers_down > 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: An object controller is down, so its TTDs count as occupied or its point as unknown.

      - alert: RbcNeighbourDown
        expr: rbc_neighbour_up == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: The link to RBC {{ $labels.neighbour }} is down, so authorities end at its border.

      - alert: RbcJournalFailed
        expr: rbc_journal_failed == 1
        labels: { severity: critical }
        annotations:
          summary: The journal cannot be written, so no authority is given.

      - alert: RbcEmergencyStop
        expr: increase(rbc_emergency_stops_total{cause!="dispatcher"}[5m]) > 0
        labels: { severity: critical }
        annotations:
          summary: The RBC has ordered a train to stop by itself ({{ $labels.cause }}).

      - alert: RbcStopUnanswered
        expr: rbc_orders_unanswered{kind="stop"} > 0
        labels: { severity: critical }
        annotations:
          summary: A train has not answered an emergency stop, and may still be moving.

      - alert: RbcGateRefusal
        expr: increase(rbc_gate_refusals_total[5m]) > 0
        labels: { severity: critical }
        annotations:
          summary: The safety gate has withheld a grant ({{ $labels.check }}). This is a fault of the RBC.

      - alert: RbcAuthorityUnanswered
        expr: rbc_orders_unanswered{kind="authority"} > 0
        for: 30s
        labels: { severity: warning }
        annotations:
          summary: A train has not acknowledged its MA or SR authorisation.

      - alert: RbcFinding
        expr: increase(rbc_findings_total[5m]) > 0
        labels: { severity: warning }
        annotations:
          summary: An on-board has failed a plausibility check ({{ $labels.code }}).

      - alert: RbcAuthorityShortened
        expr: increase(rbc_shortenings_total{cause!~"dispatcher|route"}[5m]) > 0
        labels: { severity: warning }
        annotations:
          summary: The RBC has taken track back from a train ({{ $labels.cause }}).

      - alert: RbcTrackUnknown
        expr: rbc_vss_unknown_oldest_seconds > 900
        labels: { severity: warning }
        annotations:
          summary: A VSS has been unknown for over 15 minutes, and may need sweeping.

      - alert: RbcTrainOutOfContact
        expr: sum without (link) (rbc_trains_by_link{link!~"connected|radio_hole"}) > 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: A train is mute, or has lost its connection or its session.

      - alert: RbcIntegrityLost
        expr: rbc_trains_by_integrity{integrity="lost"} > 0
        for: 10s
        labels: { severity: warning }
        annotations:
          summary: A train reports that it has lost its integrity.

      - alert: RbcDecisionWaiting
        expr: rbc_decisions_waiting > 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: A question has waited 2 minutes for the dispatcher ({{ $labels.about }}).

      - alert: RbcCrossingHeldClosed
        expr: rbc_level_crossings_held{reason="unproven"} > 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: A level crossing is held closed, as no train is proven to have cleared it.

      # Plan Execution asks again and again for track that is not yet to be had, and that is no fault.
      - alert: RbcInputRejected
        expr: rate(rbc_rejected_total{cause!~"to_not_ready|path_occupied|risk_buffer_occupied|as_occupied|extent_conflict|extent_as_conflict|risk_buffer_conflict|risk_buffer_as_conflict|dps_invalid_state|risk_buffer_dps_invalid_state|rp_termination_insufficient|dps_group_not_ready|dps_occupied|dps_locked|dps_securing_riskpath|coop_pending"}[1m]) > 0.1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: Input from {{ $labels.source }} keeps being rejected ({{ $labels.cause }}).

      - alert: RbcSlowEvents
        expr: histogram_quantile(0.99, rate(rbc_event_seconds_bucket[1m])) > 0.1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: Over 1 in 100 events takes more than 0.1 s to handle.

      - alert: RbcEventLoopLagging
        expr: rate(rbc_event_loop_lag_seconds_sum[1m]) > 0.25
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: The event loop of the RBC is behind for over a quarter of the time.

      - alert: RbcLogDropped
        expr: increase(rbc_log_dropped_total[5m]) > 0
        labels: { severity: warning }
        annotations:
          summary: Log entries are dropped, because the log is not read.
