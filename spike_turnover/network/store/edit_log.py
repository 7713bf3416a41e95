"""Which slots of a store have been edited, for something that follows it when it next needs to."""

import numpy as np

# With more than this share of the slots edited, it is quicker to start anew than to follow.
_MOST_EDITED_SHARE, _LEAST_FOLLOWED = 0.1, 16


class EditLog:
    def __init__(self) -> None:
        self._slots: list[np.ndarray] | None = None
        self._count = 0

    def note(self, slots: np.ndarray | None, all_slots: int) -> None:
        """With None, any slot may have changed."""
        self._count += 0 if slots is None else len(slots)
        if slots is None or self._count > _MOST_EDITED_SHARE * all_slots + _LEAST_FOLLOWED:
            self._slots = None
        elif self._slots is not None:
            self._slots.append(slots)

    def take(self) -> np.ndarray | None:
        """The slots since `restart`, in rising order, or None if any may have changed. Call `restart` once followed."""
        slots, self._slots = self._slots, None
        if not slots:
            return None if slots is None else np.zeros(0, np.int64)
        in_order = np.sort(np.concatenate(slots))
        return np.asarray(in_order[np.append(True, in_order[1:] != in_order[:-1])]) if len(in_order) else in_order

    def restart(self) -> None:
        self._slots, self._count = [], 0
