"""Teams and their tasks, in the habits of a service that is no model pupil. Usage: tracker.py PORT [BUG]

Bodies are in an envelope, a team's key is its name in any letter case, a duplicate team gets the old one, a missing
item 403, and a DELETE of one 204. Titles are trimmed, `limit` needs `page`, and the document omits two rules.
It has data from the start, which `GET /_audit` shows together with the requests that have touched it.
"""

import itertools
import json
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

Json = dict[str, Any]
BUGS = {
    "crash": "a chart of width 0 gives 500",
    "schema": "the most points are shown as text",
    "not_stored": "a PATCH is echoed and not stored",
    "falsy": "a PATCH ignores empty text",
    "not_listed": "a task with 0 points is not listed",
    "wipes": "a PATCH of a task that omits `done` clears it",
    "refused_create": "a task that is refused is created",
    "refused_update": "a PATCH that is refused stores its note",
    "read_only": "votes can be written",
    "still_listed": "a deleted task is listed",
    "orphans": "a new team inherits the tasks of a deleted one of its name",
    "name_kept": "the name of a deleted team is refused",
    "id_reused": "a task's id is the count plus one",
    "parent": "a task is deleted through another team",
    "page_repeats": "a later page begins one item early",
    "page_skips": "a later page begins one item late",
    "open": "a PATCH needs no token",
    "double_create": "overlapping creates of one team both make it",
    "lost_update": "one of two overlapping PATCHes is lost",
}
BUG = sys.argv[2] if len(sys.argv) > 2 else ""
TOKEN = "Bearer s3cr3t-t0k3n"
lock = threading.Lock()
numbers = itertools.count(1)
teams: dict[str, Json] = {}
tasks: dict[str, Json] = {}
gone: dict[str, Json] = {}
harm: list[str] = []

TEXT = {"type": "string", "maxLength": 60}
STAMPS = {"id": {"type": "string", "readOnly": True}, "updatedAt": {"type": "string"}}
TEAM = {"name": {**TEXT, "minLength": 1}, "motto": {**TEXT, "nullable": True}, "plan": TEXT}
TASK = {
    "title": {**TEXT, "minLength": 1},
    "points": {"type": "integer", "minimum": 0, "maximum": 1000},
    "done": {"type": "boolean"},
    "note": TEXT,
    "votes": {"type": "integer", "readOnly": True},
}


def enveloped(schema: Json) -> Json:
    whole = {"type": "object", "required": ["data"], "properties": {"data": schema}}
    return {"description": "", "content": {"application/json": {"schema": whole}}}


def document() -> Json:
    paths: Json = {}
    schemas: Json = {}
    paging = [{"name": name, "in": "query", "schema": {"type": "integer"}} for name in ("page", "limit")]
    for name, many, one, fields in [
        ("Team", "/teams", "/teams/{team}", TEAM),
        ("Task", "/teams/{team}/tasks", "/teams/{team}/tasks/{taskId}", TASK),
    ]:
        schemas[name + "Fields"] = {"type": "object", "properties": fields}
        own = {"$ref": f"#/components/schemas/{name}Fields"}
        schemas[name] = {"allOf": [own, {"properties": STAMPS, "required": ["id", *fields]}]}
        item = enveloped({"$ref": f"#/components/schemas/{name}"})
        listed = enveloped({"type": "array", "items": {"$ref": f"#/components/schemas/{name}"}})
        new = enveloped({"allOf": [own, {"required": [next(iter(fields))]}]})
        paths[many] = {
            "get": {"parameters": paging, "responses": {"200": listed}},
            "post": {"requestBody": new, "responses": {"201": item}},
        }
        paths[one] = {
            "get": {"responses": {"200": item}},
            "patch": {"requestBody": enveloped(own), "responses": {"200": item}},
            "delete": {"responses": {"204": {"description": ""}}},
        }
    for path, item in paths.items():
        names = [step.strip("{}") for step in path.split("/") if step.startswith("{")]
        item["parameters"] = [{"name": name, "in": "path", "required": True, "schema": TEXT} for name in names]
    done = {"responses": {"204": {"description": ""}}}
    paths["/teams"]["delete"] = done
    paths["/me"] = {"delete": done}
    paths["/purge"] = {"get": done, "post": done}
    paths["/health"] = {"get": {**done, "security": []}}
    width = {"name": "width", "in": "query", "schema": {"type": "integer", "minimum": 0, "maximum": 9}}
    paths["/chart"] = {"get": {**done, "parameters": [width]}}
    return {
        "openapi": "3.0.3",
        "info": {"title": "Tracker", "version": "1"},
        "servers": [{"url": "https://tracker.invalid/api"}],
        "security": [{"token": []}],
        "paths": paths,
        "components": {"schemas": schemas, "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
    }


class Refusal(Exception):
    """Its arguments are a status and a message."""


def checked(fields: Json, sent: Json) -> Json:
    kinds = {"string": str, "integer": int, "boolean": bool}
    taken = {}
    for name, value in sent.items():
        schema = fields.get(name, {"readOnly": True})
        if schema.get("readOnly") and not (BUG == "read_only" and name == "votes"):
            continue
        if value is not None or not schema.get("nullable"):
            size = len(value) if isinstance(value, str) else value
            least = schema.get("minimum", schema.get("minLength", 0))
            most = schema.get("maximum", schema.get("maxLength", 1 << 40))
            if type(value) is not kinds[schema["type"]] or not least <= size <= most:
                raise Refusal(400, f"{name} is invalid")
        taken[name] = value.strip() if name == "title" else value
    if taken.get("plan", "free") not in ("free", "paid"):
        raise Refusal(422, "plan must be one of free, paid")
    if not taken.get("name", "a").isalnum():
        raise Refusal(400, "only letters and digits, please")
    return taken


def page_of(items: list[Json], query: dict[str, str]) -> list[Json]:
    if "page" not in query:
        return items
    limit = max(1, int(query.get("limit", 20)))
    start = (max(1, int(query["page"])) - 1) * limit
    slip = {"page_repeats": -1, "page_skips": 1}.get(BUG, 0) if start else 0
    return items[start + slip : start + slip + limit]


def stamped(item: Json) -> Json:
    return {**item, "updatedAt": str(time.time())}


def window() -> None:
    lock.release()
    time.sleep(0.01)
    lock.acquire()


def create_team(sent: Json) -> tuple[int, Any]:
    fields = checked(TEAM, sent)
    if "name" not in fields:
        raise Refusal(400, "name is required")
    key = fields["name"].lower()
    if key in teams:
        return 200, teams[key]
    if BUG == "name_kept" and key in gone:
        raise Refusal(400, "it exists")
    if BUG == "double_create" and lock.locked():
        window()
    teams[key] = stamped({"id": f"t{next(numbers)}", "motto": None, "plan": "free", **fields})
    return 201, teams[key]


def create_task(team: str, sent: Json) -> tuple[int, Any]:
    key = f"k{len(tasks) + 1 if BUG == 'id_reused' else next(numbers)}"
    blank = {"id": key, "team": team, "title": "", "points": 1, "done": False, "note": "", "votes": 0}
    if BUG == "refused_create":
        tasks[key] = stamped({**blank, **{name: sent[name] for name in ("title",) if isinstance(sent.get(name), str)}})
    fields = checked(TASK, sent)
    if "title" not in fields:
        raise Refusal(400, "title is required")
    tasks[key] = stamped({**blank, **fields})
    return 201, tasks[key]


def update(table: dict[str, Json], key: str, fields: Json, sent: Json) -> tuple[int, Any]:
    if BUG == "refused_update" and isinstance(sent.get("note"), str) and len(sent["note"]) <= 60:
        table[key] = {**table[key], "note": sent["note"]}
    changes = checked(fields, sent)
    changes.pop("name", None)
    if BUG == "falsy":
        changes = {name: value for name, value in changes.items() if value != ""}
    if BUG == "wipes" and table is tasks:
        changes.setdefault("done", False)
    item = stamped({**table[key], **changes})
    if BUG == "lost_update":
        window()
    if key in table and BUG != "not_stored":
        table[key] = item
    return 200, {**item, "points": "many"} if BUG == "schema" and changes.get("points") == 1000 else item


def serve_item(method: str, team: str, task: str | None, sent: Json) -> tuple[int, Any]:
    table, key, fields = (teams, team, TEAM) if task is None else (tasks, task, TASK)
    is_astray = key in table and table[key].get("team", team) != team
    if key not in table or (is_astray and not (BUG == "parent" and method == "DELETE")):
        return (204, None) if method == "DELETE" else (403, None)
    if method != "GET" and table[key].get("theirs"):
        harm.append(f"{method} {key}")
    if method == "DELETE":
        gone[key] = table.pop(key)
        for child in [name for name, own in tasks.items() if own["team"] == key and BUG != "orphans"]:
            del tasks[child]
        return 204, None
    return update(table, key, fields, sent) if method == "PATCH" else (200, table[key])


def serve(method: str, steps: list[str], query: dict[str, str], sent: Json) -> tuple[int, Any]:
    team = steps[1].lower() if len(steps) > 1 else ""
    if steps == ["chart"]:
        return (500, None) if BUG == "crash" and query.get("width") == "0" else (204, None)
    if steps[0] != "teams" or (steps == ["teams"] and method == "DELETE"):
        harm.append(f"{method} {steps[0]}")
        return 204, None
    if len(steps) == 1:
        return create_team(sent) if method == "POST" else (200, page_of(list(teams.values()), query))
    if len(steps) > 2 and team not in teams:
        return 403, None
    if len(steps) != 3:
        return serve_item(method, team, steps[3] if len(steps) > 3 else None, sent)
    if method == "POST":
        return create_task(team, sent)
    shown = [*tasks.values(), *(gone.values() if BUG == "still_listed" else [])]
    own = [task for task in shown if task.get("team") == team and (task["points"] or BUG != "not_listed")]
    return 200, page_of(own, query)


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_: Any) -> None:
        pass

    def respond(self) -> tuple[int, Any]:
        raw = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        url = urlsplit(self.path)
        steps = [unquote(step) for step in url.path.removeprefix("/api/").split("/")]
        if steps == ["openapi.json"]:
            return 200, document()
        if steps == ["_audit"]:
            return 200, {"teams": list(teams), "tasks": list(tasks), "harm": harm}
        if steps == ["health"]:
            return 204, None
        if self.headers["Authorization"] != TOKEN and not (BUG == "open" and self.command == "PATCH"):
            return 401, {"error": "who are you?"}
        try:
            with lock:
                status, data = serve(
                    self.command, steps, dict(parse_qsl(url.query)), json.loads(raw or "{}").get("data", {})
                )
        except Refusal as refusal:
            return refusal.args[0], {"error": refusal.args[1]}
        except (ValueError, AttributeError, TypeError):
            return 400, {"error": "this is malformed"}
        return status, None if data is None else {"data": data}

    def answer(self) -> None:
        status, value = self.respond()
        body = b"" if value is None else json.dumps(value).encode()
        self.send_response_only(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_POST = do_PATCH = do_DELETE = answer


for name in ("a", "admin", "test"):
    teams[name] = {**create_team({"name": name})[1], "theirs": True}
    create_task(name, {"title": name})[1]["theirs"] = True
server = ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), Handler)
print(f"{server.server_port:05}", flush=True)
server.serve_forever()
