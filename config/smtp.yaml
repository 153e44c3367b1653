spec: ../specs/smtp.yaml
sut:
  tcp: "127.0.0.1:{{port}}"
  # Needs `pip install aiosmtpd`. For Debian's python3-aiosmtpd, set PYTHON=/usr/bin/python3.
  start: ["${PYTHON:-python3}", -m, aiosmtpd, --nosetuid, --listen, "127.0.0.1:{{port}}", --class, aiosmtpd.handlers.Sink]
limits: {steps: 1000, time: 60s}
