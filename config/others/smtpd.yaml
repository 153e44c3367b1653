# Needs Python 3.11 or older, whose standard library has smtpd.
spec: ../../specs/smtp.yaml
sut:
  tcp: "127.0.0.1:{{port}}"
  start: [python3, -m, smtpd, --nosetuid, --class, DebuggingServer, "127.0.0.1:{{port}}"]
vars: {refuses_second_hello: true}
limits: {steps: 1000, time: 60s}
