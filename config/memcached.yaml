spec: ../specs/memcached.yaml
sut:
  tcp: "127.0.0.1:{{port}}"
  # As root, memcached insists on a user to become. Otherwise it ignores --user.
  start: [memcached, --listen=127.0.0.1, "--port={{port}}", --udp-port=0, --threads=1, --user=nobody]
  reset: {send: flush_all, expect: OK}   # erases all data
limits: {steps: 5000, time: 60s}
