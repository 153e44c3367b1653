spec: ../specs/mqtt.yaml
sut:
  url: "ws://127.0.0.1:{{port}}/mqtt"
  headers: {Sec-WebSocket-Protocol: mqtt}
  # mosquitto takes a WebSocket listener from a file only, so a shell writes one.
  start: [sh, -c, 'cd "$0" && echo "$SETTINGS" >mosquitto.conf && exec mosquitto -c mosquitto.conf', "{{dir}}"]
  env:
    # mosquitto 2.0.11 does not start without a plain listener too.
    SETTINGS: |
      allow_anonymous true
      listener {{port2}} 127.0.0.1
      listener {{port}} 127.0.0.1
      protocol websockets
      socket_domain ipv4
  reset: restart       # retained messages outlive their connection
limits: {steps: 600, time: 60s}
