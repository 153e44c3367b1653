# Needs `pip install twisted`.
spec: ../../specs/smtp.yaml
sut:
  tcp: "127.0.0.1:{{port}}"
  start:
    - python3
    - -c
    - |
      from unittest.mock import Mock
      from twisted.internet import defer, protocol, reactor
      from twisted.mail import smtp
      class Sink(smtp.ESMTP):
          def validateFrom(self, helo, origin): return origin
          def validateTo(self, user): return lambda: Mock(eomReceived=lambda: defer.succeed(None))
          def receivedHeader(self, *details): return None
      reactor.listenTCP({{port}}, protocol.ServerFactory.forProtocol(Sink), interface="127.0.0.1")
      reactor.run()
vars: {lacks_noop: true}
limits: {steps: 1000, time: 60s}
