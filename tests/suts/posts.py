"""A web service of posts, on the port in its first argument. Further arguments plant bugs or change its manners.

It has the noise of a real one: random ids, dates, request ids, the order of a set, and links that hold its own address.
"""

import itertools
import json
import sys
import uuid
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

PORT, FLAGS = int(sys.argv[1]), set(sys.argv[2:])
posts, numbers = {}, itertools.count(1)


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    wbufsize = -1

    def log_message(self, *_):
        pass

    def route(self, body):
        now = datetime.now(UTC).isoformat()
        match self.command, self.path.strip("/").split("/"):
            case "POST", ["reset"]:
                posts.clear()
                return 200, {}
            case "POST", ["posts"] if not body["title"]:
                return 422, {"error": "a title is needed" if "worded" in FLAGS else "no title"}
            case "POST", ["posts"]:
                key = next(numbers) if "numbered" in FLAGS else str(uuid.uuid4())
                link = f"http://127.0.0.1:{PORT}/posts/{key}"
                tags = list({"new", "open", "unread"})
                posts[str(key)] = {"id": key, "link": link, "created": now[:19], "updated": now, "tags": tags, **body}
                return 201, posts[str(key)]
            case "GET", ["posts"]:
                listed = list(posts.values())
                return 200, {"at": now, "posts": listed[::-1] if "reversed" in FLAGS else listed}
            case "GET", ["posts", key] if key in posts:
                return 200, posts[key]
            case "POST", ["posts", key, "lock"] if key in posts:
                posts[key]["locked"] = True
                return 200, posts[key]
            case "PATCH", ["posts", key] if "locked" in posts.get(key, {}):
                return 409, {"error": "locked"}
            case "PATCH", ["posts", key] if key in posts:
                changes = {name: value for name, value in body.items() if value or "falsy" not in FLAGS}
                posts[key].update(changes, updated=now)
                return 200, posts[key]
            case "DELETE", ["posts", key] if key in posts:
                return 200, posts.pop(key)
        return 404, {"error": f"nothing at {self.path}", "request": uuid.uuid4().hex}

    def answer(self):
        status, value = self.route(json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "{}"))
        style = {"indent": 1, "sort_keys": True} if "pretty" in FLAGS else {}
        body = json.dumps(value, **style).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Cache-Control", "no-cache" if "pretty" in FLAGS else "no-store")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_POST = do_PATCH = do_DELETE = answer


ThreadingHTTPServer(("127.0.0.1", PORT), Handler).serve_forever()
