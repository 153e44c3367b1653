# An SMTP server that accepts all mail, after RFC 5321. Numbers in comments are its sections.
name: smtp
wire:
  newline: crlf
  # A reply ends with the line that has no hyphen after its code (4.2.1).
  framing: {regex: '(?m)^(?<message>\d{3}( .*)?)\r\n'}

vars:
  unknown: 0           # unrecognised commands on this connection, where they count
  # Departures from the document, which a server's configuration may switch on.
  hangs_up_at: 0             # it hangs up at this many unrecognised commands, with no 421 (3.8)
  refuses_second_hello: false  # it answers a later HELO or EHLO with 503 (4.1.4)
  lacks_noop: false          # it does not know NOOP (4.5.1)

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

# Any reply may have several lines, all with the same code (4.2.1).
outputs:
  greeting: {match: '\A(220-.*\r\n)*220( .*)?\z'}
  ok: {match: '\A(250-.*\r\n)*250( .*)?\z'}
  forwarded: {match: '\A(251-.*\r\n)*251( .*)?\z'}
  go_ahead: {match: '\A(354-.*\r\n)*354( .*)?\z'}
  bye: {match: '\A(221-.*\r\n)*221( .*)?\z'}
  closing: {match: '\A(421-.*\r\n)*421( .*)?\z'}
  unrecognised: {match: '\A(50[02]-.*\r\n)*50[02]( .*)?\z'}
  out_of_order: {match: '\A(503-.*\r\n)*503( .*)?\z'}
  no_recipients: {match: '\A(554-.*\r\n)*554( .*)?\z'}
  hang_up: {closed: true}

initial: connected
states:
  connected:
    greeting!: new

  # The order of commands is that of 4.1.4. It leaves open what a MAIL before the hello gets.
  new:
    helo?: {reply: ok!, to: greeted}
    ehlo?: {reply: ok!, to: greeted}
    rset?: {reply: ok!}
  greeted:
    mail?: {reply: ok!, to: has_sender}
  has_sender: {}
  has_recipient:
    data?: {reply: go_ahead!, to: in_mail}
  in_mail:
    line?: in_mail
    dot?: {reply: ok!, to: greeted}
  closed:
    connect?: {do: {unknown: 0}, to: connected}

shared:
  new, greeted, has_sender, has_recipient:
    noop?: {reply: [[ok!, unrecognised!: lacks_noop]]}
    quit?: {reply: [bye!, hang_up!], to: closed}
    nonsense?:
      - if: unknown + 1 != hangs_up_at
        reply: unrecognised!
        do: {unknown: "min(unknown + 1, hangs_up_at)"}
      - {if: unknown + 1 == hangs_up_at, reply: [unrecognised!, hang_up!], to: closed}
      # A server may defend itself against such a client (7.8), if it says so.
      - {reply: [closing!, hang_up!], to: closed}
  greeted, has_sender, has_recipient:
    helo?: &hello_again
      - {if: refuses_second_hello, reply: out_of_order!}
      - {if: else, reply: ok!, to: greeted}
    ehlo?: *hello_again
    rset?: {reply: ok!, to: greeted}
  new, greeted:
    rcpt?: {reply: out_of_order!}    # 3.3
  new, greeted, has_sender:
    data?: {reply: [[out_of_order!, no_recipients!]]}
  has_sender, has_recipient:
    rcpt?: {reply: [[ok!, forwarded!]], to: has_recipient}
    # A second MAIL is refused (4.1.4), or starts the transaction anew (3.3).
    mail?: [{reply: out_of_order!}, {reply: ok!, to: has_sender}]
