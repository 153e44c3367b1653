"""A music player with a playlist, a position within the current song, and repeat modes."""

from collections.abc import Sequence
from typing import ClassVar

from lines import Service

SECONDS = {"intro": 20, "waltz": 45, "polka": 60, "blues": 90}
CAPACITY = 6
RESTART_AFTER = 5


class Jukebox(Service):
    BUGS: ClassVar[Sequence[str]] = [
        "drop-by-title",  # Dropping a song that is listed twice removes its first occurrence.
        "drop-keeps-index",  # Dropping an earlier song does not shift the current index.
        "drop-keeps-elapsed",  # After the current song is dropped, the next starts part of the way in.
        "move-onto-current",  # Moving a later song to the current song's place makes it the current one.
        "skip-stuck-on-repeat",  # With repeat one, skipping restarts the same song.
        "back-wraps-without-repeat",  # Going back from the first song wraps round though repeat is off.
        "listen-crosses-one-song",  # Listening passes at most one end of a song.
        "full-counts-titles",  # The capacity is checked only for titles that are not yet listed.
    ]
    COMMANDS: ClassVar[dict[str, Sequence[Sequence[object]]]] = {
        "add": [list(SECONDS)],
        "drop": [range(1, 7)],
        "move": [range(1, 7), range(1, 7)],
        "toggle": [],
        "skip": [],
        "back": [],
        "repeat": [["none", "one", "all"]],
        "listen": [range(1, 61)],
        "now": [],
        "song": [range(1, 7)],
    }

    def reset(self) -> str:
        self.songs: list[str] = []
        self.index = 0
        self.elapsed = 0
        self.playing = False
        self.mode = "none"
        return "ok"

    def _go(self, index: int) -> None:
        """Past the end, the player returns to the top, and stops unless it repeats everything."""
        self.index = index if index < len(self.songs) else 0
        if index >= len(self.songs) and (self.mode != "all" or not self.songs):
            self.playing = False
            self.elapsed = 0

    def add(self, title: str) -> str:
        if len(self.songs) >= CAPACITY and not (title in self.songs and self.bug == "full-counts-titles"):
            return "full"
        self.songs.append(title)
        return f"added {len(self.songs)}"

    def drop(self, place: int) -> str:
        if place > len(self.songs):
            return "no such song"
        title = self.songs[place - 1]
        del self.songs[self.songs.index(title) if self.bug == "drop-by-title" else place - 1]
        if place - 1 == self.index and self.bug != "drop-keeps-elapsed":
            self.elapsed = 0
        self._go(self.index - 1 if place - 1 < self.index and self.bug != "drop-keeps-index" else self.index)
        return f"dropped {title}"

    def move(self, source: int, target: int) -> str:
        if max(source, target) > len(self.songs):
            return "no such song"
        self.songs.insert(target - 1, self.songs.pop(source - 1))
        current = self.index + 1
        if source == current:
            self.index = target - 1
        elif source < current <= target:
            self.index -= 1
        elif target <= current < source and not (target == current and self.bug == "move-onto-current"):
            self.index += 1
        return "ok"

    def toggle(self) -> str:
        if not self.songs:
            return "empty"
        self.playing = not self.playing
        return "playing" if self.playing else "paused"

    def skip(self) -> str:
        if not self.songs:
            return "empty"
        self.elapsed = 0
        self._go(self.index if self.mode == "one" and self.bug == "skip-stuck-on-repeat" else self.index + 1)
        return "ok"

    def back(self) -> str:
        if not self.songs:
            return "empty"
        wraps = self.mode == "all" or self.bug == "back-wraps-without-repeat"
        if self.elapsed <= RESTART_AFTER and (self.index > 0 or wraps):
            self.index = (self.index - 1) % len(self.songs)
        self.elapsed = 0
        return "ok"

    def repeat(self, mode: str) -> str:
        self.mode = mode
        return "ok"

    def listen(self, seconds: int) -> str:
        if not self.playing:
            return "not playing"
        self.elapsed += seconds
        while self.playing and self.elapsed >= SECONDS[self.songs[self.index]]:
            self.elapsed -= SECONDS[self.songs[self.index]]
            self._go(self.index if self.mode == "one" else self.index + 1)
            if self.bug == "listen-crosses-one-song":
                break
        return "ok"

    def now(self) -> str:
        if not self.songs:
            return "empty"
        state = "playing" if self.playing else "paused"
        return f"{state} {self.songs[self.index]} at {self.elapsed} song {self.index + 1} of {len(self.songs)}"

    def song(self, place: int) -> str:
        return self.songs[place - 1] if place <= len(self.songs) else "no such song"


if __name__ == "__main__":
    Jukebox.serve()
