# Needs `npm install aedes`, here or in a directory above.
spec: ../../specs/mqtt.yaml
sut:
  tcp: "127.0.0.1:{{port}}"
  start:
    - node
    - -e
    - |
      require("aedes").Aedes.createBroker().then((broker) =>
        require("net").createServer({noDelay: true}, broker.handle).listen({{port}}, "127.0.0.1"))
  reset: restart
limits: {steps: 1500, time: 60s}
