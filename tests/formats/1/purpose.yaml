name: b after a
initial: before
final: [done]
states:
  before: {a!: after, "*": before}
  after: {b*: done}
