format: 1
spec: echo
policy: input-fair
tests:
- initial: t0
  states:
    t0:
      b?: t1
      else: fail
    t1:
      b!: pass
      delta: fail
      else: fail
- initial: t0
  states:
    t0:
      a?: t1
      else: fail
    t1:
      a!: t2
      delta: fail
      else: fail
    t2:
      a?: t3
      else: fail
    t3:
      a!: pass
      delta: fail
      else: fail
- initial: t0
  states:
    t0:
      a?: t1
      else: fail
    t1:
      a!: t2
      delta: fail
      else: fail
    t2:
      b?: t3
      else: fail
    t3:
      b!: pass
      delta: fail
      else: fail
