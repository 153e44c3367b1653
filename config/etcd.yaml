spec: ../specs/etcd.yaml
sut:
  url: "http://127.0.0.1:{{port}}"
  # A cluster of one, which elects itself at once. Debian's package is etcd-server.
  start: [etcd, --data-dir, "{{dir}}/etcd", --heartbeat-interval, 10, --election-timeout, 100,
          --listen-client-urls, "http://127.0.0.1:{{port}}", --advertise-client-urls, "http://127.0.0.1:{{port}}",
          --listen-peer-urls, "http://127.0.0.1:{{port2}}", --initial-advertise-peer-urls, "http://127.0.0.1:{{port2}}",
          --initial-cluster, "default=http://127.0.0.1:{{port2}}"]
  reset: restart       # in an emptied directory
  reset_cost: 500
timeouts: {startup: 30s}
limits: {steps: 1000, time: 60s}
