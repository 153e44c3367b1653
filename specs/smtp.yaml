# An SMTP server that accepts all mail, after RFC 5321. Numbers in comments are its sections.
name: smtp
wire:
  newline: crlf
  # A reply ends with the line that has a space after its code (4.2.1).
  framing: {regex: '(?m)^(?<message>\d{3}( .*)?)\r\n'}

vars:
  unknown: 0           # unrecognised commands on this connection

inputs:
  helo: {send: HELO client.example}
  ehlo: {send: EHLO client.example}
  mail: {send: "MAIL FROM:<sender@example.org>"}
  rcpt: {send: "RCPT TO:<recipient@example.org>"}
  data: {send: DATA}
  # Within the mail, neither a command nor a doubled dot means anything (4.5.2).
  line: {send: "{{text}}", params: {text: ["Subject: test", QUIT, ".."]}}
  dot: {send: "."}
  rset: {send: RSET}
  noop: {send: NOOP}
  quit: {send: QUIT}
  nonsense: {send: XYZZY}
  connect: {open: true}

outputs:
  greeting: {match: '\A(220-.*\r\n)*220\b.*\z'}
  ok: {match: '\A250( .*)?\z'}
  extensions: {match: '\A(250-.+\r\n)+250 .+\z'}
  go_ahead: {match: '\A354\b'}
  bye: {match: '\A221\b'}
  unrecognised: {match: '\A50[02]\b'}
  out_of_order: {match: '\A503\b'}
  no_recipients: {match: '\A554\b'}
  hang_up: {closed: true}

initial: connected
states:
  connected:
    greeting!: new

  # The order of commands is that of 4.1.4.
  new:
    mail?: {reply: out_of_order!}
    rset?: {reply: ok!}
  greeted:
    mail?: {reply: ok!, to: has_sender}
  has_sender:
    rcpt?: {reply: ok!, to: has_recipient}
  has_recipient:
    rcpt?: {reply: ok!}
    data?: {reply: go_ahead!, to: in_mail}
  in_mail:
    line?: in_mail
    dot?: {reply: ok!, to: greeted}
  closed:
    connect?: {do: {unknown: 0}, to: connected}

shared:
  new, greeted, has_sender, has_recipient:
    helo?: {reply: ok!, to: greeted}
    ehlo?: {reply: [[ok!, extensions!]], to: greeted}
    noop?: {reply: ok!}
    quit?: {reply: [bye!, hang_up!], to: closed}
    nonsense?:
      - {if: unknown < 4, reply: unrecognised!, do: {unknown: unknown + 1}}
      # DEPARTURE: aiosmtpd hangs up on the fifth unrecognised command. By 3.8 a server must not
      # close a connection over commands that it does not understand, nor without a 421 reply.
      - {if: else, reply: [unrecognised!, hang_up!], to: closed}
  greeted, has_sender, has_recipient:
    rset?: {reply: ok!, to: greeted}
  new, greeted:
    rcpt?: {reply: out_of_order!}
  new, greeted, has_sender:
    data?: {reply: [[out_of_order!, no_recipients!]]}
  has_sender, has_recipient:
    mail?: {reply: out_of_order!}
