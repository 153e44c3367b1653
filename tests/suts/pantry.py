"""Jars of things, one command a line, on stdio or on the port in PORT. Arguments plant bugs or change the wording.

It has the noise of a real program: its tickets are random, it tells the time and its process id, a jar lists its
things in the order of a set, and TAKE picks at random.
"""

import itertools
import os
import random
import socketserver
import sys
import threading
import time
import uuid

FLAGS = set(sys.argv[1:])
jars, tickets, total = {}, {}, [0]
blinks, queue, numbers = [], [], itertools.count(1)
shelf, stacked = [], []
lock = threading.Lock()


def add_up(amount):
    if "racy" in FLAGS:
        before = total[0]
        time.sleep(0.003)
        total[0] = before + amount
        return before + amount
    with lock:
        total[0] += amount
        return total[0]


def answer(words):
    match words:
        case ["RESET"]:
            jars.clear(), tickets.clear(), queue.clear(), shelf.clear(), stacked.clear()
            total[0] = 0
            return "OK"
        case [command, _, *_] if "closed" in tickets:
            return f"ERR no {command.lower()}s now" if "blunt" in FLAGS else "LATER"
        case ["STOW", room, crate]:
            ticket = uuid.uuid4().hex[:10] + "7x"
            tickets[room, crate, ticket] = "salt"
            return f"ticket {ticket}"
        case ["FIND", room, crate, ticket]:
            return tickets.get((room, crate, ticket), "ERR not there")
        case ["STACK", amount] if len(shelf) < 20:
            stacked.append(amount)
            shelf.append("0" if "worn" in FLAGS and len(stacked) == 50 else amount)
            return "OK"
        case ["STACK", _]:
            return "full"
        case ["FETCH"]:
            return shelf.pop(0) if shelf else "empty"
        case ["PUT", jar, thing]:
            jars.setdefault(jar, set()).add(thing)
            return "OK"
        case ["DROP", jar, thing]:
            jars.get(jar, set()).discard(thing)
            if not jars.get(jar, True) and "leftover" not in FLAGS:
                del jars[jar]
            return "OK"
        case ["HAS", jar]:
            return "yes" if jar in jars else "no"
        case ["JARS"]:
            return str(len(jars))
        case ["SIZE", jar] if jar in jars:
            return f"{len(jars[jar])} at {time.time_ns()} by {os.getpid()}"
        case ["SIZE", _]:
            return "ERR jar unknown" if "worded" in FLAGS else "ERR no such jar"
        case ["SHOW", jar]:
            return " ".join(["things", *jars.get(jar, [])])
        case ["LIST", jar]:
            things = sorted(jars.get(jar, []))
            return "\n".join([*(things[:2] if "short" in FLAGS else things), "END"])
        case ["TAKE", jar] if jars.get(jar):
            thing = random.choice(sorted(jars[jar]))
            answer(["DROP", jar, thing])
            return thing
        case ["TAKE", _]:
            return "nothing"
        case ["CHECK", thing]:
            ticket = uuid.uuid4().hex[:10] + "7x"
            tickets[ticket] = thing
            return f"ticket {ticket}"
        case ["CLAIM", ticket]:
            return (tickets.get if "twice" in FLAGS else tickets.pop)(ticket, "ERR no such ticket")
        case ["ADD", amount]:
            return str(add_up(int(amount)))
        case ["THIRD"]:
            return f"{total[0] / 3:.{4 if 'rounded' in FLAGS else 8}f}"
        case ["SHAKE"] if "dies" in FLAGS and jars:
            os._exit(3)
        case ["SHAKE"] if "shaky" in FLAGS and random.random() < 0.4:
            return "spilt"
        case ["STATS"]:
            count = len(queue) + ("miscounts" in FLAGS and len(queue) > 5)
            return f"pid {os.getpid()}\nwaiting {count * 100}\nEND"
        case ["QUEUE"]:
            queue.append(f"guest-{next(numbers)}")
            return f"queued {queue[-1]}"
        case ["SERVE"]:
            return queue.pop(-1 if "unfair" in FLAGS else 0) if queue else "nobody"
        case ["BLINK"]:
            blinks.append(None)
            return "twice" if "cold" in FLAGS and len(blinks) == 1 else "once"
        case ["WINK"] if "winks" in FLAGS:
            with open("winks.txt", "a") as winks:
                return "twice" if winks.write(".") and winks.tell() <= 2 else "once"
        case ["WINK"]:
            return "once"
        case ["CLOSE"]:
            tickets["closed"] = True
            return "OK"
        case ["SHAKE"]:
            return "OK"
    return "ERR what"


class Client(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        for line in self.rfile:
            reply = answer(line.decode().split())
            self.wfile.write(reply.encode() + b"\n")
            if "touchy" in FLAGS and reply.startswith("ERR"):
                return


if "PORT" in os.environ:
    socketserver.ThreadingTCPServer.allow_reuse_address = "bound" not in FLAGS
    socketserver.ThreadingTCPServer(("127.0.0.1", int(os.environ["PORT"])), Client).serve_forever()
for line in sys.stdin:
    print(answer(line.split()), flush=True)
