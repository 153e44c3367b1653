spec: ../specs/mqtt.yaml
sut:
  tcp: "127.0.0.1:{{port}}"
  # With no configuration file, mosquitto listens on loopback only. Debian puts it in /usr/sbin.
  start: [mosquitto, -p, "{{port}}"]
  reset: restart       # retained messages outlive their connection
limits: {steps: 600, time: 60s}
