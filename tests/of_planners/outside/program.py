"""A program of JSON lines: `program.py BEHAVIOUR [NOTES]`. It appends what it gets to NOTES."""

import json
import random
import sys

behaviour, *notes = sys.argv[1:]


def exchange(message=None):
    if message:
        print(json.dumps(message), flush=True)
    line = sys.stdin.readline() or sys.exit()
    for path in notes:
        with open(path, "a") as file:  # noqa: PTH123
            file.write(line)
    return json.loads(line)


def decide(request):
    print("last words", file=sys.stderr, flush=True)
    if behaviour == "prints":
        print("thinking", flush=True)
    wrong = {
        "illegal": {"type": "act", "action": "fly"},
        "empty": {"type": "act"},
        "list": ["act"],
        "lost": {"type": "actions", "id": 7},
        "asks": {"type": "sample", "action": "fly"},
    }
    if behaviour in wrong:
        return wrong[behaviour]
    actions = exchange({"type": "actions"})["actions"]
    while behaviour in ("samples", "greedy"):
        answer = exchange({"type": "sample", "id": request["id"], "action": actions[0]})
        if behaviour == "samples" and not answer["samples_left"]:
            break
    action = random.choice(actions) if behaviour == "random" else actions[0]
    return {"type": "act", "action": action, "iterations": 2}


message = exchange()
while True:
    if message["type"] == "episode":
        random.seed(message["seed"])
    message = exchange(decide(message) if message["type"] == "decide" else {"type": "ready"})
