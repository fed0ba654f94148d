"""Which image an exposure message belongs to. It has no stamp, so only the order can tell."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice

from silhouette_ros.recordings.bags.storage import Message
from silhouette_ros.recordings.bags.topics import Topics

_SURVEYED_MESSAGES = 40
_MOST_BETWEEN = 100  # Messages from an image to its exposure, which are sent in one breath.


def exposure_follows(messages: Iterable[Message], topics: Topics) -> bool:
    """Whether the driver sends each exposure just after its image, as rpg_dvs_ros does.

    `messages` holds only images and exposures.
    """
    logged = [(each.topic, each.time) for each in islice(messages, _SURVEYED_MESSAGES)]
    images = [time for topic, time in logged if topic == topics.image]
    votes = seen = 0
    for topic, time in logged:
        if topic == topics.image:
            seen += 1
        else:
            since = time - images[seen - 1] if seen else math.inf
            until = images[seen] - time if seen < len(images) else math.inf
            votes += (since < until) - (until < since)
    return votes > 0


def exposures_first(messages: Iterator[Message], topics: Topics) -> Iterator[Message]:
    """Move each exposure ahead of the image that it follows. The rest keep their order."""
    held: deque[Message] = deque()  # An image, and what came after it.
    previous = -math.inf
    for message in messages:
        if message.topic == topics.exposure:
            # A recorder can log an exposure before its image, and the last one is then nearer.
            if held and message.time - held[0].time <= held[0].time - previous:
                held.appendleft(message)
            else:
                held.append(message)
            previous = message.time
        elif message.topic == topics.image:
            yield from held
            held = deque([message])
            continue
        else:
            held.append(message)
            if held[0].topic == topics.image and len(held) <= _MOST_BETWEEN:
                continue
        yield from held
        held.clear()
    yield from held
