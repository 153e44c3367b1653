# With APPENDONLY=no in the environment, Redis forgets, and the run fails.
spec: ../specs/redis-durable.yaml
sut:
  tcp: "127.0.0.1:{{port}}"
  start: [redis-server, --bind, 127.0.0.1, --port, "{{port}}", --save, "", --dir, "{{dir}}",
          --appendonly, "${APPENDONLY:-yes}", --appendfsync, always]
  ready: Ready to accept connections   # until then it answers -LOADING
  reset: restart       # in an emptied directory
limits: {steps: 5000, time: 60s}   # a crash is rare, since it is slow
