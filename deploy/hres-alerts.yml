# Prometheus alert rules for `hres run --http`. They expect a scrape job named hres.
groups:
  - name: hres
    rules:
      - alert: HresDown
        expr: up{job="hres"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The controller at {{ $labels.instance }} does not answer, so its setpoints will expire."

      - alert: HresNoSteps
        expr: hres_last_step_age_seconds > hres_step_length_seconds + 120 or hres_cycle_alive == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.plant }} gets no new setpoints."

      - alert: HresBrokerUnreachable
        expr: hres_broker_connected == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The controller of {{ $labels.plant }} cannot reach its broker."

      - alert: HresError
        expr: hres_problem{severity="error", code!="broker_unreachable"} == 1
        for: 20m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.plant }}: {{ $labels.code }} at {{ $labels.subject }}."

      - alert: HresWarning
        expr: hres_problem{severity="warning"} == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.plant }}: {{ $labels.code }} at {{ $labels.subject }}."

      - alert: HresFallingBack
        expr: sum without (source) (increase(hres_steps_total{source=~"previous_plan|rules"}[6h])) > 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.plant }} has often run without a new plan in the last six hours."

      - alert: HresInputsRejected
        expr: increase(hres_inputs_rejected_total[1h]) > 3
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.plant }} keeps dropping what arrives for {{ $labels.subject }}."

      - alert: HresLeftPaused
        expr: hres_state{state="paused"} == 1
        for: 12h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.plant }} has been paused for twelve hours."
