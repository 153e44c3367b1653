"""The services with planted bugs in their data. docs/benchmarks.md tells how each set came about."""

import random
import sys

from common import ROOT

SERVICES = ROOT / "bench/services"
sys.path.insert(0, str(SERVICES))

from bank import Bank as Bank  # noqa: E402
from depot import Depot  # noqa: E402
from editor import Editor  # noqa: E402
from jukebox import Jukebox  # noqa: E402
from library import Library  # noqa: E402
from lines import Service as Service  # noqa: E402
from racy_bank import RacyBank as RacyBank  # noqa: E402
from shop import Shop  # noqa: E402

# These tell what to expect on a new service only as long as no strategy is tuned on them.
HELD_OUT: dict[str, type[Service]] = {"library": Library, "shop": Shop, "jukebox": Jukebox}
IN_VIEW: dict[str, type[Service]] = {"bank": Bank, "editor": Editor, "depot": Depot}


def random_line(service: type[Service], draw: random.Random) -> str:
    """Each command, and each value of its arguments, is as likely as any other."""
    command = draw.choice(list(service.COMMANDS))
    return " ".join([command, *(str(draw.choice(values)) for values in service.COMMANDS[command])])
