"""How well the frames have been agreeing, and so when a search is worth its time."""

from collections import deque

from silhouette_ros.core.data import MAX_TIME
from silhouette_ros.core.trust.agreement import Agreement

PAIRS = 3  # Of frames, that a search looks at.

# Scores of agreement. Sound pairs reach 0.8 to 0.97 on real cameras, and unrelated ones about 0.
FITTING = 0.6  # Chance reaches about 0.45 somewhere in a search.
_SOUND = 0.95  # Expected of a camera, until a search has shown its best.
_FLAWLESS, _FLAWLESS_IF_UNSURE = 0.95, 0.98  # No correction would pay.
_SLIP, _DROP = 0.06, 0.2  # Falls that call for a search, and that set frames aside.

# Between searches. The pause grows for as long as they change nothing.
_FIRST_PAUSE_US, _LONGEST_PAUSE_US = 60_000, 4_000_000
_WATCHFUL_PAUSE_US = 400_000  # While frames are set aside, or their exposure is estimated.


class TrackRecord:
    """Frames are `trusted` from the start, and from each time they agree, until they disagree."""

    def __init__(self) -> None:
        self.trusted = True
        self.unsure = False  # The frames' timing is assumed or estimated, so more may be gained.
        self.fruitless_searches = 0  # Since trust was last lost or won.
        self._scores: deque[float] = deque(maxlen=PAIRS)
        self._usual = _SOUND
        self._searched_score = 0.0
        self._search_at, self._pause = -MAX_TIME, _FIRST_PAUSE_US

    @property
    def score(self) -> float:
        return sum(self._scores) / max(len(self._scores), 1)

    @property
    def worst(self) -> float:
        return min(self._scores)

    def refutes(self, agreement: Agreement) -> bool:
        return agreement.score + 2 * agreement.error < self._bar

    def add(self, agreement: Agreement) -> tuple[bool, bool]:
        """Whether this confirms the frames, and whether it refutes them. It may do neither."""
        confirmed, refuted = agreement.score - agreement.error > self._bar, self.refutes(agreement)
        # A change that no events foretold may be one that they missed, so it costs only its frame.
        trusted = confirmed or (self.trusted and not (refuted and agreement.foretold))
        if trusted != self.trusted:
            self.trusted, self._search_at, self._pause = trusted, -MAX_TIME, _FIRST_PAUSE_US
            self.fruitless_searches = 0
        self._scores.append(agreement.score)
        self._usual = max(self._usual, self.worst)
        return confirmed, refuted

    def wants_search(self, now: int, in_doubt: bool) -> bool:
        if len(self._scores) < PAIRS:
            return False
        flawless = _FLAWLESS_IF_UNSURE if self.unsure else _FLAWLESS
        slipped = self.trusted and self.score < self._searched_score - _SLIP
        return slipped or (now >= self._search_at and (in_doubt or self.score < flawless))

    def start_over(self, score: float, now: int) -> None:
        """A search found a better alignment, with this score."""
        self.trusted, self._usual, self.fruitless_searches = True, score, 0
        self._scores.extend([score] * PAIRS)
        self.ask_again(now)

    def ask_again(self, now: int) -> None:
        self._searched_score, self._pause = 0.0, _FIRST_PAUSE_US
        self._search_at = now + self._pause

    def carry_on(self, score: float, now: int, watchful: bool) -> None:
        """A search found nothing better than the present alignment, with this score."""
        self.fruitless_searches += 1
        self._usual = score if score > FITTING else _SOUND
        if watchful or not self.trusted:
            self._pause = min(2 * self._pause, _WATCHFUL_PAUSE_US)
        else:
            self._pause = min(8 * self._pause, _LONGEST_PAUSE_US)
        self._searched_score, self._search_at = self.score, now + self._pause

    @property
    def _bar(self) -> float:
        return min(self._usual, _SOUND) - _DROP
