initial: even
states:
  even:
    a?: {reply: a!, to: odd}
    b?: {reply: b!}
  odd:
    a?: {reply: a!, to: even}
    b?: {reply: b!}
