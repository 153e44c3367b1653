"""A line editor with undo and a clipboard, and everyday bugs, one at a time. editor.yaml specifies it."""

from lines import Service

LINES = 30
UNDOS = 10
PLACES = range(LINES + 1)


class Editor(Service):
    BUGS = (
        "insert-at-end",
        "redo-survives",
        "eleventh-undo",
        "paste-overfills",
        "swap-with-itself",
        "equal-neighbours",
        "second-page",
        "refusal-is-undone",
    )
    COMMANDS = {
        "insert": [PLACES, range(100_000)],
        "swap": [PLACES, PLACES],
        **{name: [PLACES] for name in ("cut", "paste", "show")},
        **{name: [] for name in ("undo", "redo", "count")},
    }

    def reset(self) -> str:
        self.text: list[int] = []
        self.past: list[list[int]] = []
        self.future: list[list[int]] = []
        self.held = 0
        return "ok"

    def become(self, text: list[int]) -> str:
        self.past = [*self.past, self.text][-UNDOS - (self.bug == "eleventh-undo") :]
        self.future = self.future if self.bug == "redo-survives" else []
        self.text = text
        return "ok"

    def insert(self, at: int, word: int, room: int = LINES) -> str:
        if at > len(self.text) or len(self.text) >= room:
            self.past += [self.text] if self.bug == "refusal-is-undone" and at <= len(self.text) else []
            return "no"
        if self.bug == "insert-at-end" and at == len(self.text) > 3:
            at -= 1
        return self.become([*self.text[:at], word, *self.text[at:]])

    def paste(self, at: int) -> str:
        return self.insert(at, self.held, LINES + (self.bug == "paste-overfills"))

    def cut(self, at: int) -> str:
        if at >= len(self.text):
            return "no"
        self.held = self.text[at]
        twins = self.bug == "equal-neighbours" and self.text[at : at + 3] == [self.held] * 3
        return self.become(self.text[:at] + self.text[at + 1 + twins :])

    def swap(self, at: int, other: int) -> str:
        if max(at, other) >= len(self.text):
            return "no"
        text = list(self.text)
        text[at], text[other] = text[other], 0 if self.bug == "swap-with-itself" and at == other else text[at]
        return self.become(text)

    def show(self, at: int) -> str:
        return str(self.text[at % 24 if self.bug == "second-page" else at]) if at < len(self.text) else "no"

    def count(self) -> str:
        return str(len(self.text))

    def undo(self) -> str:
        if not self.past:
            return "no"
        self.future.append(self.text)
        self.text = self.past.pop()
        return "ok"

    def redo(self) -> str:
        if not self.future:
            return "no"
        self.past.append(self.text)
        self.text = self.future.pop()
        return "ok"


if __name__ == "__main__":
    Editor.serve()
