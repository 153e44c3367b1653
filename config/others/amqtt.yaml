# Needs `pip install amqtt`.
spec: ../../specs/mqtt.yaml
sut:
  tcp: "127.0.0.1:{{port}}"
  start:
    - python3
    - -c
    - |
      import asyncio
      from amqtt.broker import Broker
      async def main():
          plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
          await Broker({"listeners": {"default": {"type": "tcp", "bind": "127.0.0.1:{{port}}"}}, "plugins": plugins}).start()
          await asyncio.Event().wait()
      asyncio.run(main())
  reset: restart
vars: {retained_unasked: true}
timeouts: {startup: 30s}
limits: {steps: 600, time: 60s}
