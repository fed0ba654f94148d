"""How well the frames have been agreeing, and so when a search is worth its time."""

from collections import deque

from silhouette_ros.core.checks.frames.agreement import Agreement
from silhouette_ros.core.data import MAX_TIME

PAIRS = 3  # Of frames, that a search looks at.

# Scores of agreement. Sound pairs reach 0.8 to 0.97 on real cameras, and unrelated ones about 0.
FITTING = 0.6  # Chance reaches about 0.45 somewhere in a search.
_RELATED = 0.3  # Sound pairs fall to 0.5 if the events are poor.
_DOUBTFUL = 0.75  # A sound frame followed by an unrelated one reaches 0.5 too, but not this.
_ALIEN_SHARE = 0.45  # Of a score. A sound later frame gives half, and an unrelated one none.
# From these scores on, no correction could gain more than its penalty. The second applies while the
# timing is only assumed or estimated, so that an automatic exposure is followed.
_FLAWLESS, _FLAWLESS_IF_UNSURE = 0.95, 0.98
_SLIP = 0.06  # A fall that calls for a search.

# Between searches. The pause grows for as long as they change nothing.
_FIRST_PAUSE_US, _LONGEST_PAUSE_US = 60_000, 4_000_000
_WATCHFUL_PAUSE_US = 400_000  # While frames are set aside, or their exposure is estimated.


class Consistency:
    """Frames are `trusted` from the start, and from each time they agree, until they disagree."""

    def __init__(self) -> None:
        self.trusted = True
        self.unsure = False  # The frames' timing is assumed or estimated.
        self.fruitless_searches = 0  # Since trust was last lost or won.
        self._scores: deque[float] = deque(maxlen=PAIRS)
        self._searched_score = 0.0
        self._search_at, self._pause = -MAX_TIME, _FIRST_PAUSE_US

    @property
    def score(self) -> float:
        return sum(self._scores) / max(len(self._scores), 1)

    @property
    def worst(self) -> float:
        return min(self._scores)

    def refutes(self, agreement: Agreement) -> bool:
        """A middling score may be the events' fault, unless the later frame has no part in it."""
        most = agreement.score + 2 * agreement.error
        was_sound = max(self._scores, default=0) > _DOUBTFUL
        is_alien = was_sound and agreement.later < _ALIEN_SHARE * agreement.score
        return most < (_DOUBTFUL if is_alien else _RELATED)

    def add(self, agreement: Agreement) -> tuple[bool, bool]:
        """Whether this confirms the frames, and whether it refutes them. It may do neither."""
        refuted = self.refutes(agreement)
        confirmed = not refuted and agreement.score - 2 * agreement.error > _RELATED
        # A change that no events predicted may be one that they missed, so it costs only its frame.
        trusted = confirmed or (self.trusted and not (refuted and agreement.predicted))
        if trusted != self.trusted:
            self.trusted, self._search_at, self._pause = trusted, -MAX_TIME, _FIRST_PAUSE_US
            self.fruitless_searches = 0
        self._scores.append(agreement.score)
        return confirmed, refuted

    def wants_search(self, now: int, in_doubt: bool) -> bool:
        if len(self._scores) < PAIRS:
            return False
        flawless = _FLAWLESS_IF_UNSURE if self.unsure else _FLAWLESS
        slipped = self.trusted and self.score < self._searched_score - _SLIP
        return slipped or (now >= self._search_at and (in_doubt or self.score < flawless))

    def start_over(self, score: float, now: int) -> None:
        """A search found a better alignment, with this score."""
        self.trusted, self.fruitless_searches = True, 0
        self._scores.extend([score] * PAIRS)
        self.ask_again(now)

    def ask_again(self, now: int) -> None:
        self._searched_score, self._pause = 0.0, _FIRST_PAUSE_US
        self._search_at = now + self._pause

    def carry_on(self, now: int, watchful: bool) -> None:
        """A search found nothing better than the present alignment."""
        self.fruitless_searches += 1
        if watchful or not self.trusted:
            self._pause = min(2 * self._pause, _WATCHFUL_PAUSE_US)
        else:
            self._pause = min(8 * self._pause, _LONGEST_PAUSE_US)
        self._searched_score, self._search_at = self.score, now + self._pause
