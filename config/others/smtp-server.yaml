# Needs `npm install smtp-server`, here or in a directory above.
spec: ../../specs/smtp.yaml
sut:
  tcp: "127.0.0.1:{{port}}"
  start:
    - node
    - -e
    - |
      new (require("smtp-server").SMTPServer)({authOptional: true, disableReverseLookup: true})
        .on("error", console.error).listen({{port}}, "127.0.0.1")
limits: {steps: 1000, time: 60s}
