# With SERIALIZABLE=true in the environment, each node answers reads by itself, and the run fails.
spec: ../specs/etcd.yaml
vars:
  serializable: ${SERIALIZABLE:-false}
sut:
  nodes: 3
  url: "http://127.0.0.1:{{port}}"
  link: "127.0.0.1:{{port2}}"
  # A node listens on its own port, and the others know it by Joust's relay. Debian's package is etcd-server.
  start: [etcd, --name, "{{node}}", --data-dir, "{{dir}}/etcd", --heartbeat-interval, 25, --election-timeout, 250,
          --listen-client-urls, "http://127.0.0.1:{{port}}", --advertise-client-urls, "http://127.0.0.1:{{port}}",
          --listen-peer-urls, "http://127.0.0.1:{{port2}}", --initial-advertise-peer-urls, "http://{{link}}",
          --initial-cluster, "n0=http://{{n0.link}},n1=http://{{n1.link}},n2=http://{{n2.link}}"]
faults: [cut, pause, kill]
timeouts: {startup: 30s, recovery: 20s}
limits: {time: 30s}
