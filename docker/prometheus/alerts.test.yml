# promtool test rules docker/prometheus/alerts.test.yml
rule_files: [alerts.yml]
evaluation_interval: 10s

tests:
  - name: A missed scrape or two is borne
    interval: 10s
    input_series:
      - series: up{job="rbc"}
        values: 1 0 0 1 0x10
    alert_rule_test:
      - { eval_time: 30s, alertname: RbcDown, exp_alerts: [] }
      - { eval_time: 60s, alertname: RbcDown, exp_alerts: [] }
      - eval_time: 80s
        alertname: RbcDown
        exp_alerts:
          - exp_labels: { severity: critical, job: rbc }
            exp_annotations:
              summary: The RBC does not answer. Trains run on their last authority until T_NVCONTACT runs out.

  - name: A link that comes back at once is borne
    interval: 10s
    input_series:
      - series: rbc_interlocking_up
        values: 1 0 1 1 0x10
      - series: rbc_interlocking_needed
        values: 1x14
      - series: rbc_interlocking_up{instance="with_object_controllers"}
        values: 0x14
      - series: rbc_interlocking_needed{instance="with_object_controllers"}
        values: 0x14
    alert_rule_test:
      - { eval_time: 10s, alertname: RbcInterlockingLost, exp_alerts: [] }
      - { eval_time: 60s, alertname: RbcInterlockingLost, exp_alerts: [] }
      - eval_time: 80s
        alertname: RbcInterlockingLost
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: The interlocking is not connected or is silent, so no authority is given.

  - name: So is a controller that comes back at once
    interval: 10s
    input_series:
      - series: rbc_controllers_down
        values: 0 1 0 0 2x10
    alert_rule_test:
      - { eval_time: 10s, alertname: RbcControllerDown, exp_alerts: [] }
      - eval_time: 80s
        alertname: RbcControllerDown
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: An object controller is down, so its TTDs count as occupied or its point as unknown.

  - name: Only the neighbour that stays away is named
    interval: 10s
    input_series:
      - series: rbc_neighbour_up{neighbour="W"}
        values: 1 0 1x12
      - series: rbc_neighbour_up{neighbour="E"}
        values: 1 1 1 1 0x10
    alert_rule_test:
      - { eval_time: 10s, alertname: RbcNeighbourDown, exp_alerts: [] }
      - { eval_time: 60s, alertname: RbcNeighbourDown, exp_alerts: [] }
      - eval_time: 80s
        alertname: RbcNeighbourDown
        exp_alerts:
          - exp_labels: { severity: critical, neighbour: E }
            exp_annotations:
              summary: The link to RBC E is down, so authorities end at its border.

  - name: It fires at once, and ends with the fault
    interval: 10s
    input_series:
      - series: rbc_journal_failed
        values: 0 1 0
    alert_rule_test:
      - { eval_time: 0s, alertname: RbcJournalFailed, exp_alerts: [] }
      - eval_time: 10s
        alertname: RbcJournalFailed
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: The journal cannot be written, so no authority is given.
      - { eval_time: 20s, alertname: RbcJournalFailed, exp_alerts: [] }

  - name: The dispatcher's stops are no alarm, and the RBC's first one is
    interval: 10s
    input_series:
      - series: rbc_emergency_stops_total{kind="unconditional",cause="dispatcher"}
        values: 0 1x60
      - series: rbc_emergency_stops_total{kind="conditional",cause="point"}
        values: 0 0 0 1x60
    alert_rule_test:
      - { eval_time: 20s, alertname: RbcEmergencyStop, exp_alerts: [] }
      - eval_time: 30s
        alertname: RbcEmergencyStop
        exp_alerts:
          - exp_labels: { severity: critical, kind: conditional, cause: point }
            exp_annotations:
              summary: The RBC has ordered a train to stop by itself (point).
      - { eval_time: 7m, alertname: RbcEmergencyStop, exp_alerts: [] }

  - name: An unanswered stop fires at once, an authority after a while, and each ends with its answer
    interval: 10s
    input_series:
      - series: rbc_orders_unanswered{kind="stop"}
        values: 0 1 0x8
      - series: rbc_orders_unanswered{kind="authority"}
        values: 1 1 0 1x4 0 0
    alert_rule_test:
      - { eval_time: 0s, alertname: RbcStopUnanswered, exp_alerts: [] }
      - eval_time: 10s
        alertname: RbcStopUnanswered
        exp_alerts:
          - exp_labels: { severity: critical, kind: stop }
            exp_annotations:
              summary: A train has not answered an emergency stop, and may still be moving.
      - { eval_time: 20s, alertname: RbcStopUnanswered, exp_alerts: [] }
      - { eval_time: 50s, alertname: RbcAuthorityUnanswered, exp_alerts: [] }
      - eval_time: 60s
        alertname: RbcAuthorityUnanswered
        exp_alerts:
          - exp_labels: { severity: warning, kind: authority }
            exp_annotations:
              summary: A train has not acknowledged its MA or SR authorisation.
      - { eval_time: 80s, alertname: RbcAuthorityUnanswered, exp_alerts: [] }

  - name: The gate's first refusal names its check
    interval: 10s
    input_series:
      - series: rbc_gate_refusals_total{check="route"}
        values: 0 0 0 1x60
      - series: rbc_gate_refusals_total{check="point"}
        values: 0x63
    alert_rule_test:
      - { eval_time: 20s, alertname: RbcGateRefusal, exp_alerts: [] }
      - eval_time: 30s
        alertname: RbcGateRefusal
        exp_alerts:
          - exp_labels: { severity: critical, check: route }
            exp_annotations:
              summary: The safety gate has withheld a grant (route). This is a fault of the RBC.
      - { eval_time: 7m, alertname: RbcGateRefusal, exp_alerts: [] }

  - name: Only new findings count
    interval: 10s
    input_series:
      - series: rbc_findings_total{code="position_jump"}
        values: 0 0 0 1x60
      - series: rbc_findings_total{code="stale_report"}
        values: 4x63
    alert_rule_test:
      - { eval_time: 20s, alertname: RbcFinding, exp_alerts: [] }
      - eval_time: 30s
        alertname: RbcFinding
        exp_alerts:
          - exp_labels: { severity: warning, code: position_jump }
            exp_annotations:
              summary: An on-board has failed a plausibility check (position_jump).
      - { eval_time: 7m, alertname: RbcFinding, exp_alerts: [] }

  - name: What the dispatcher and the signaller do is no alarm
    interval: 10s
    input_series:
      - series: rbc_shortenings_total{cause="dispatcher"}
        values: 0 1x60
      - series: rbc_shortenings_total{cause="route"}
        values: 0 1x60
      - series: rbc_shortenings_total{cause="unknown_vss"}
        values: 0 0 0 1x60
    alert_rule_test:
      - { eval_time: 20s, alertname: RbcAuthorityShortened, exp_alerts: [] }
      - eval_time: 30s
        alertname: RbcAuthorityShortened
        exp_alerts:
          - exp_labels: { severity: warning, cause: unknown_vss }
            exp_annotations:
              summary: The RBC has taken track back from a train (unknown_vss).
      - { eval_time: 7m, alertname: RbcAuthorityShortened, exp_alerts: [] }

  - name: From 15 minutes on
    interval: 10s
    input_series:
      - series: rbc_vss_unknown_oldest_seconds
        values: 890 900 910 0
    alert_rule_test:
      - { eval_time: 10s, alertname: RbcTrackUnknown, exp_alerts: [] }
      - eval_time: 20s
        alertname: RbcTrackUnknown
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: A VSS has been unknown for over 15 minutes, and may need sweeping.
      - { eval_time: 30s, alertname: RbcTrackUnknown, exp_alerts: [] }

  - name: A train that goes from mute to no link stays out of contact
    interval: 10s
    input_series:
      - series: rbc_trains_by_link{link="connected"}
        values: 3x30
      - series: rbc_trains_by_link{link="mute"}
        values: 0x8 1 1 1 0x18
      - series: rbc_trains_by_link{link="no_link"}
        values: 0x11 1x18
    alert_rule_test:
      - { eval_time: 80s, alertname: RbcTrainOutOfContact, exp_alerts: [] }
      - { eval_time: 140s, alertname: RbcTrainOutOfContact, exp_alerts: [] }
      - eval_time: 160s
        alertname: RbcTrainOutOfContact
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: A train is mute, or has lost its connection or its session.

  - name: Unconfirmed is not lost
    interval: 10s
    input_series:
      - series: rbc_trains_by_integrity{integrity="unconfirmed"}
        values: 2x10
      - series: rbc_trains_by_integrity{integrity="lost"}
        values: 0 0 0 1x5
    alert_rule_test:
      - { eval_time: 20s, alertname: RbcIntegrityLost, exp_alerts: [] }
      - eval_time: 40s
        alertname: RbcIntegrityLost
        exp_alerts:
          - exp_labels: { severity: warning, integrity: lost }
            exp_annotations:
              summary: A train reports that it has lost its integrity.

  - name: A question that is answered in time is no alarm
    interval: 10s
    input_series:
      - series: rbc_decisions_waiting{about="integrity"}
        values: 1x6 0x20
      - series: rbc_decisions_waiting{about="unknown"}
        values: 1x20
    alert_rule_test:
      - { eval_time: 1m, alertname: RbcDecisionWaiting, exp_alerts: [] }
      - eval_time: 130s
        alertname: RbcDecisionWaiting
        exp_alerts:
          - exp_labels: { severity: warning, about: unknown }
            exp_annotations:
              summary: A question has waited 2 minutes for the dispatcher (unknown).

  - name: A burst is borne, and a steady stream is not
    interval: 10s
    input_series:
      - series: rbc_rejected_total{source="command",cause="bad_command"}
        values: 0 500x30
      - series: rbc_rejected_total{source="command",cause="path_occupied"}
        values: 0+5x30
      - series: rbc_rejected_total{source="radio",cause="wrong_mac"}
        values: 0+5x30
    alert_rule_test:
      - { eval_time: 1m, alertname: RbcInputRejected, exp_alerts: [] }
      - eval_time: 3m
        alertname: RbcInputRejected
        exp_alerts:
          - exp_labels: { severity: warning, source: radio, cause: wrong_mac }
            exp_annotations:
              summary: Input from radio keeps being rejected (wrong_mac).

  - name: 1 slow event in 200 is borne, and 1 in 10 is not
    interval: 10s
    input_series:
      - series: rbc_event_seconds_bucket{le="0.1"}
        values: 0+199x30 6150+180x30
      - series: rbc_event_seconds_bucket{le="1.0"}
        values: 0+200x61
      - series: rbc_event_seconds_bucket{le="+Inf"}
        values: 0+200x61
    alert_rule_test:
      - { eval_time: 5m, alertname: RbcSlowEvents, exp_alerts: [] }
      - eval_time: 9m
        alertname: RbcSlowEvents
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: Over 1 in 100 events takes more than 0.1 s to handle.

  - name: Behind for 1 s in 10 is borne, and for 5 s is not
    interval: 10s
    input_series:
      - series: rbc_event_loop_lag_seconds_sum
        values: 0+1x18 23+5x18
    alert_rule_test:
      - { eval_time: 3m, alertname: RbcEventLoopLagging, exp_alerts: [] }
      - eval_time: 6m
        alertname: RbcEventLoopLagging
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: The event loop of the RBC is behind for over a quarter of the time.

  - name: Only new drops count
    interval: 10s
    input_series:
      - series: rbc_log_dropped_total
        values: 7 7 7 9x5
    alert_rule_test:
      - { eval_time: 20s, alertname: RbcLogDropped, exp_alerts: [] }
      - eval_time: 30s
        alertname: RbcLogDropped
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: Log entries are dropped, because the log is not read.

  - name: A crossing may be closed for trains, but not left unreleased
    interval: 1m
    input_series:
      - series: rbc_level_crossings_held{reason="train"}
        values: 1x10
      - series: rbc_level_crossings_held{reason="unproven"}
        values: 0 1 0 0 1x6
    alert_rule_test:
      - { eval_time: 5m, alertname: RbcCrossingHeldClosed, exp_alerts: [] }
      - eval_time: 6m
        alertname: RbcCrossingHeldClosed
        exp_alerts:
          - exp_labels: { severity: warning, reason: unproven }
            exp_annotations:
              summary: A level crossing is held closed, as no train is proven to have cleared it.
