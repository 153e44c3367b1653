# This run fails: a write that the primary acknowledges while it is cut off is lost at the failover.
spec: ../specs/redis-failover.yaml
sut:
  tcp: "127.0.0.1:{{port}}"
  link: "127.0.0.1:{{port}}"   # a replica calls the port that clients do
  nodes:
    primary:
      # Without the last option, it waits five seconds for further replicas.
      start: [redis-server, --bind, 127.0.0.1, --port, "{{port}}", --dir, "{{dir}}", --save, "", --repl-diskless-sync, "no"]
    replica:
      start: [redis-server, --bind, 127.0.0.1, --port, "{{port}}", --dir, "{{dir}}", --save, "",
              --replicaof, "{{primary.link.host}}", "{{primary.link.port}}"]
      ready: "sync: Finished with success"
faults: [cut]
