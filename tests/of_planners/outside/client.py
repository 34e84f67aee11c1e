"""A client of rddlsim's protocol: `client.py PORT BEHAVIOUR [NOTES]`. It does nothing, or worse.

It appends each message that it gets to the file NOTES.
"""

import os
import re
import socket
import subprocess
import sys
import threading
import time

port, behaviour, *notes = sys.argv[1:]
ending = b"\n\n\n" if behaviour == "newlines" else b"\0"
connection, received = socket.create_connection(("127.0.0.1", int(port))), b""


def note(text):
    for path in notes:
        with open(path, "a") as file:  # noqa: PTH123
            print(text, file=file)


def send(text):
    connection.sendall(b'<?xml version="1.0" encoding="UTF-8"?>\n' + text.encode() + ending)


def receive():
    global received
    while ending not in received:
        received += connection.recv(65536) or sys.exit()
    message, received = received.split(ending, 1)
    note(message.decode())
    return message.decode()


def action(name, argument, value="true"):
    return (
        f"<action><action-name>{name}</action-name><action-arg>{argument}</action-arg>"
        f"<action-value>{value}</action-value></action>"
    )


def burn(seconds):
    began = time.process_time()
    while time.process_time() - began < seconds:
        pass


def misbehave():
    print("last words", flush=True)
    if behaviour == "crash":
        sys.exit(3)
    if behaviour == "signal":
        os.kill(os.getpid(), 9)
    if behaviour == "hang":
        time.sleep(600)
    while behaviour == "chatter":
        print("last words" * 100)
    while behaviour == "endless":
        connection.sendall(b"<actions>" * 100_000)
    while behaviour == "asking":
        send("<resource-request/>")
        receive()
    if behaviour == "memory":
        subprocess.run([sys.executable, "-c", "import time; x = b'x' * 2**27; time.sleep(600)"])
    return {
        "illegal": f"<actions>{action('press', 'a')}{action('press', 'b')}</actions>",
        "unknown": f"<actions>{action('press', 'z')}</actions>",
        "value": f"<actions>{action('press', 'a', 'maybe')}</actions>",
        "malformed": "<actions><action></actions>",
        "unexpected": "<round-request/>",
    }[behaviour]


def decide(turn):
    if behaviour == "press":  # with the `$` and the default values that some clients send
        dial = action("turn", "", "@high" if "<turn-num>2<" in turn else "@low")
        press = action("press", "$a", str("<turn-num>1<" in turn).lower())
        return f"<actions>{press}{action('press', 'b', 'false')}{dial}</actions>"
    if behaviour == "helper":
        subprocess.run([sys.executable, "-S", "-c", BURN])
    if behaviour == "practice":
        send("<resource-request/>")
        receive()
    is_good = behaviour in ("noop", "newlines", "practice", "helper", "family", "spin")
    is_good |= behaviour in ("java", "learner")
    return "<actions/>" if is_good else misbehave()


BURN = "import time\nwhile time.process_time() < 0.05: pass"
note(f"pid {os.getpid()} in {os.getcwd()}")  # noqa: PTH109
if behaviour == "family":  # a grandchild that leaves its parent and its session
    orphan = "import os, time\nif os.fork(): os._exit(0)\nos.setsid()\n"
    orphan += "print(os.getpid(), flush=True)\ntime.sleep(600)"
    child = subprocess.Popen([sys.executable, "-S", "-c", orphan], stdout=subprocess.PIPE)
    note(f"pid {int(child.stdout.readline())} in none")
if behaviour == "spin":
    threading.Thread(target=burn, args=[600], daemon=True).start()
send("<session-request><problem-name>any</problem-name><no-header/></session-request>")
rounds = int(re.search(r"<num-rounds>(\d+)", receive())[1])
for counts in ["no"] * (behaviour == "practice") + ["yes"] * rounds:
    send(f"<round-request> <execute-policy>{counts}</execute-policy> </round-request>")
    receive()
    while (message := receive()).startswith("<turn>"):
        send(decide(message))
    if behaviour == "learner":
        burn(1.2)
    if behaviour == "java" and "<turns-used>4<" not in message:  # the round has ended early
        receive()
        break
