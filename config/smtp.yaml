spec: ../specs/smtp.yaml
sut:
  tcp: "127.0.0.1:{{port}}"
  # Needs `pip install aiosmtpd`. For Debian's python3-aiosmtpd, set PYTHON=/usr/bin/python3.
  start: ["${PYTHON:-python3}", -m, aiosmtpd, --nosetuid, --listen, "127.0.0.1:{{port}}", --class, aiosmtpd.handlers.Sink]
vars: {hangs_up_at: 5}   # aiosmtpd 1.4.6 does; leave this out for another server
limits: {steps: 1000, time: 60s}
